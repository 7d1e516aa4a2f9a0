# Radios that the shell plays against a GMS, on descriptor 3: see sip_client.bash.
declare -A dialog_tags=() dialog_sequences=()

# body_for NAME GROUP...: the body of that user's SUBSCRIBE goes to "wanted".
body_for() {
    subscription "$(cat "$1.token")" "${@:2}" >wanted
}

# hidden_body_for NAME GROUP...: the same under a new CSK, with both identities hidden.
hidden_body_for() {
    as "$1" trust server "$(uri gms)" >/dev/null
    upload "$1" gms "$(cat "$1.token")" --hide
    resource_list "${@:2}" | as "$1" xml protect --peer "$(uri gms)" - >list.xml
    as "$1" xml sign --peer "$(uri gms)" info.xml list.xml >signed.xml
    multipart "$INFO" info.xml "$LISTS" list.xml application/mikey csk.bin "$SIGNED" signed.xml >wanted
}

# subscribes NAME HEADER...: sends "wanted" in a new dialog, whose Call-ID is the name.
subscribes() {
    FROM=$(uri "$1") CALL=$1 ask 200 SUBSCRIBE multipart wanted "Event: xcap-diff" "${@:2}"
    dialog_tags[$1]=$(header To | sed 's/.*tag=//') dialog_sequences[$1]=1
}

# refreshes STATUS NAME [HEADER]...: with no body. The headers replace the usual Event.
refreshes() {
    local headers=("${@:3}")
    dialog_sequences[$2]=$((dialog_sequences[$2] + 1))
    FROM=$(uri "$2") CALL=$2 TO_TAG=${dialog_tags[$2]} CSEQ=${dialog_sequences[$2]} \
        ask "$1" SUBSCRIBE "" /dev/null "${headers[@]:-Event: xcap-diff}"
}

# unhide NAME: the NOTIFY last heard was protected, and its I_MESSAGEs go to "messages".
unhide() {
    has "$SIGNED" body
    sed -n '/<xcap-diff/,/^--/p' body | grep -v '^--' | as "$1" xml unprotect - >clear.xml
    read_messages clear.xml
}

# received NAME: the IDs and states of the keys in "messages", on one line.
received() {
    field '.key_id + " " + .status' "$1" key receive messages | paste -s -d ' '
}

# is_quiet: nothing has come but the answer to a ping.
is_quiet() {
    ask 200 OPTIONS "" /dev/null
}

# lines_of SERVER EVENT FILTER: what the jq filter makes of those lines of the log.
lines_of() {
    jq -r --arg event "$2" "select(.event == \$event) | $3" "$1.log"
}
