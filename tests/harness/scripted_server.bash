# The shell plays a server or a SIP core to alice's agent, on one TCP connection.

# meet_agent gms|server OPTION...: starts the agent with the shell as that peer.
meet_agent() {
    spawn wire "$PEER" join
    dial "$(address wire sip)"
    start alice alice agent --insecure --token-file alice.token --listen 127.0.0.1:0 \
        "--$1" "$(address wire sip)" "--$1-id" "$(uri "$1")" "${@:2}"
}

# The wire ends by itself with the agent's connection.
# shellcheck disable=SC2154 # pids is of processes.bash
agent_has_left() {
    ends_well alice
    wait "${pids[wire]}" || true
    unset "pids[wire]"
}

# asked METHOD: the next message is that request.
asked() {
    hear
    [[ $(head -n 1 "head") == "$1 "* ]] || die "expected $1, got: $(cat "head")"
}

# asked_later METHOD: likewise, and at least a second has passed since mark_time.
mark_time() {
    marked=${EPOCHREALTIME/./}
}

asked_later() {
    asked "$1"
    ((${EPOCHREALTIME/./} - marked >= 1000000)) || die "the $1 came too soon"
}

renew_token() {
    as kms kms token "$ALICE" >renewed.token
    mv renewed.token alice.token
}

# take_dialog NAME: keeps the dialog of the SUBSCRIBE last heard, which must be a new one.
take_dialog() {
    [[ $(header To) != *tag=* ]] || die "the SUBSCRIBE is in an old dialog: $(cat "head")"
    sed -i 's/^To: .*/&;tag=gms/' "head"
    printf '%s\r\n' "From: $(header To)" "To: $(header From)" "Call-ID: $(header Call-ID)" >"$1.dialog"
}

# refreshes NAME: the SUBSCRIBE last heard is in that dialog.
refreshes() {
    has "Call-ID: $(header Call-ID)" "$1.dialog"
    has ";tag=gms" "head"
}

# notify NAME STATE: the agent must accept it. The request last heard can still be answered.
notify() {
    cp "head" unanswered
    printf '%s\r\n' "NOTIFY $ALICE SIP/2.0" "Via: SIP/2.0/TCP gms.invalid;branch=z9hG4bK$SRANDOM" \
        "CSeq: $((++notifies)) NOTIFY" "Event: xcap-diff" "Subscription-State: $2" \
        "Content-Length: 0" "" | sed "1r $1.dialog" >&3
    expect 200
    mv unanswered "head"
}
notifies=0
