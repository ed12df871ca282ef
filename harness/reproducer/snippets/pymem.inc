static void *in_domain(const char *prefix, const char *suffix) {
    char name[32];
    snprintf(name, sizeof name, "%s%s", prefix, suffix);
    return find(name);
}

static void use_domain(const char *prefix) {
    malloc_ = in_domain(prefix, "Malloc");
    calloc_ = in_domain(prefix, "Calloc");
    realloc_ = in_domain(prefix, "Realloc");
    free_ = in_domain(prefix, "Free");
}

