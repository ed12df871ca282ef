#include "cxx.h"

#include <new>

static thrown catching(void (*call)(void *), void *context) {
    try {
        call(context);
        return THREW_NOTHING;
    } catch (std::bad_alloc &) {
        return THREW_BAD_ALLOC;
    } catch (...) {
        return THREW_ANOTHER_TYPE;
    }
}

static void install(void (*handler)()) {
    std::set_new_handler(handler);
}

static void throw_bad_alloc() {
    throw std::bad_alloc();
}

extern "C" __attribute__((visibility("default")))
const cxx allocvet_cxx = {catching, install, throw_bad_alloc};
