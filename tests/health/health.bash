# What the tests of health share.

# fails_for NAME CAUSE: the log soon has the cause, /healthz gives it without its details, and the
# metric agrees.
fails_for() {
    eventually logged "$1" "\"event\":\"unhealthy\",\"reason\":\"$2"
    http 503 "$(url "$1" http)/healthz"
    has "${2%%:*}" body
    same "$(metric "$(url "$1" http)" healthy)" 0
}

# is_healthy NAME...: soon.
is_healthy() {
    local name
    for name; do
        eventually answers 200 "$(url "$name" http)/healthz"
        eventually measures "$(url "$name" http)" healthy 1
    done
}

# options_give NAME STATUS [CAUSE]
options_give() {
    dial "$(address "$1" sip)"
    ask "$2" OPTIONS "" /dev/null
    [ $# -lt 3 ] || has "$3" head
}
