# What the tests with a saboteur share. Each works on "home", a fresh copy of a prepared one.
SABOTEUR=$MCXSEC_HELPERS/libfaults_saboteur.so

# The saboteur comes before ASan's library, and passes each call on to it.
SABOTAGED=(env "LD_PRELOAD=$SABOTEUR" "ASAN_OPTIONS=verify_asan_link_order=0")
command_for home
AT_HOME=("${COMMAND[@]}")

# start_from HOME: one that does not exist stands for a first use.
start_from() {
    if [ -e "$1" ]; then copy_home "$1" home; else remove_home home; fi
}

# strike FAULT NUMBER ARGUMENT...: sets STATUS. False if the command ended before that call.
# shellcheck disable=SC2034 # the tests read it
strike() {
    STATUS=0
    { "${SABOTAGED[@]}" FAULT="$1" FAULT_AT="$2" "${AT_HOME[@]}" "${@:3}" >out 2>err; } 2>/dev/null ||
        STATUS=$?
    [[ $(<err) == *struck* ]]
}

is_private() {
    same "$(find "$@" -perm /077 ! -type l)" ""
}

# The group is large enough to span pages of the store.
enrol gms alice
{ uri alice && seq 200 | sed 's/.*/sip:u&@example.org/'; } >members.txt
as gms group create "$GROUP" --members members.txt >/dev/null 2>&1
as gms group messages "$GROUP" --member "$(uri alice)" | as alice key receive - >/dev/null
as gms group rekey "$GROUP" >/dev/null 2>&1
as gms group messages "$GROUP" --member "$(uri alice)" >gmk.txt
as gms key send pck --to "$(uri alice)" >pck.txt 2>/dev/null
as kms kms issue "$(uri alice)" --periods 2 >keys.xml
rtp 1 >packet.txt
