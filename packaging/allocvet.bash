# Completion for allocvet. The words come from the command's own help and lists.
_allocvet_section() {
    "$1" list | awk -v heading="$2" '/:$/ { on = $0 ~ heading; next } on && NF { print $1 }'
}

_allocvet() {
    local program=$1 current=$2 previous=$3 command=${COMP_WORDS[1]} words=
    if [ "$COMP_CWORD" -eq 1 ]; then
        words=$("$program" --help | awk '/^  [a-z]/ { print $1 }')
    elif [ "$previous" = --profile ]; then
        words=$(_allocvet_section "$program" Profiles)
    elif [ "$previous" = --api ]; then
        words=$(_allocvet_section "$program" APIs)
    elif [ "$previous" = --format ]; then
        words="text json sarif junit markdown html"
    elif [ "$previous" = --fail-on ]; then
        words="low medium high"
    elif [[ $previous == --only || $previous == --skip || $previous == --require || $command == explain ]]; then
        words=$(_allocvet_section "$program" 'Checks|Rules')
    elif [[ $current == -* ]]; then
        words=$("$program" "$command" --help 2>/dev/null | grep -oE '^ +(-., )?--[a-z-]+' | grep -oE -- '--.*')
    elif [[ $previous == : ]] || [[ $current == : && $previous == ref ]]; then
        # The shell splits ref:NAME at the colon.
        words=$(_allocvet_section "$program" Reference | cut -d: -f2)
        current=${current#:}
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _allocvet allocvet
