# Processes in the background. Each has a name, and writes to NAME.out and NAME.log.
declare -A pids=()

# spawn NAME COMMAND...: NAME.out starts empty, and NAME.log goes on from any earlier run.
spawn() {
    : >"$1.out"
    "${@:2}" >>"$1.out" 2>>"$1.log" &
    pids[$1]=$!
}

# start NAME HOME ARGUMENT...: spawns mcxsec as that party.
start() {
    command_for "$2"
    spawn "$1" "${COMMAND[@]}" "${@:3}"
}

has_ended() {
    ! kill -0 "${pids[$1]}" 2>/dev/null
}

# ends_well NAME: waits for exit status 0, which under the sanitizers also means that nothing leaked.
ends_well() {
    eventually has_ended "$1"
    wait "${pids[$1]}" || die "$1 ended with status $?"
    unset "pids[$1]"
}

# stop NAME...: each must end well on SIGTERM.
stop() {
    local name
    for name; do kill -TERM "${pids[$name]}"; done
    for name; do ends_well "$name"; done
}

crash() {
    kill -KILL "${pids[$1]}"
    wait "${pids[$1]}" 2>/dev/null || true
    unset "pids[$1]"
}

# crash_all: ends the named processes, and any other job that the test left running.
crash_all() {
    local name
    for name in "${!pids[@]}"; do crash "$name" || true; done
    jobs -pr | xargs -r kill || true
} 2>/dev/null

# show_logs FOLDER
show_logs() {
    grep -A 50 'ERROR: .*Sanitizer' "$1"/*.log || tail -n 12 "$1"/*.log || true
} 2>/dev/null

# has_announced NAME SCHEME N
has_announced() {
    local ended=false
    if has_ended "$1"; then ended=true; fi
    [ "$(grep -c "^listening on $2" "$1.out")" -lt "$3" ] || return 0
    if $ended; then die "$1 did not start: $(tail -n 12 "$1.log")"; fi
    return 1
}

# url NAME SCHEME [N]: waits for the Nth URL that the process announces under that scheme, with or
# without TLS.
url() {
    eventually has_announced "$1" "$2" "${3:-1}"
    awk -v n="${3:-1}" "/^listening on $2/ && --n == 0 { print \$3 }" "$1.out"
}

# address NAME SCHEME [N]: the HOST:PORT of that URL.
address() {
    url "$@" | sed -E 's|^[a-z]+:(//)?||'
}

# logged NAME TEXT [N]: its log has at least N lines with the text.
logged() {
    [ "$(grep -cF -- "$2" "$1.log")" -ge "${3:-1}" ]
}

# printed NAME N: a peer has had at least N datagrams.
printed() {
    [ "$(wc -l <"$1.out")" -gt "$2" ]
}

# is_bound PORT...: whether any is.
is_bound() {
    awk '{ print $2 }' /proc/net/{tcp,udp}* | grep -f <(printf ':%04X$\n' "$@") >/dev/null
}

# spare_ports COUNT: the first of that many free ports in a row, below those that the system hands out.
spare_ports() {
    local ports
    while mapfile -t ports < <(seq -f %.0f $((10000 + SRANDOM % 10000 * 2)) 32000 | head -n "$1"); do
        is_bound "${ports[@]}" || break
    done
    echo "${ports[0]}"
}
