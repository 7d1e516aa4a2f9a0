# _mcxsec_kind COMMAND OPTION: prints flag, path or text.
_mcxsec_kind() {
    _mcxsec_options "$1" | awk -F '\t' -v name="$2" '$1 == name { print $2; exit }'
}

# _mcxsec_offers WORD...: for the words after "mcxsec", of which the last is being typed, prints
# "path", or a line for each word that may stand there, with a tab before its help.
_mcxsec_offers() {
    local name='' operands='' awaited=''
    while [ $# -gt 1 ]; do
        if [ "$1" = "=" ]; then # bash splits --home=DIR in three
            :
        elif [ -n "$awaited" ]; then
            awaited=''
        elif [[ $1 == -* ]]; then
            awaited=$(_mcxsec_kind "$name" "$1")
            [ "$awaited" != flag ] || awaited=''
        elif [ -z "$operands" ] && [ "$1" != help ]; then
            name=${name:+$name }$1
            operands=$(_mcxsec_commands | awk -F '\t' -v name="$name" '$1 == name { print $2 }')
        fi
        shift
    done
    if [ -n "$awaited" ]; then
        [ "$awaited" != path ] || echo path
    elif [[ $1 == -* ]]; then
        _mcxsec_options "$name" | cut -f 1,3
    elif [ -z "$operands" ]; then
        _mcxsec_commands | awk -F '\t' -v name="$name" '
            { count = split($1, words, " ") }
            name == "" && !seen[words[1]]++ { print words[1] "\t" (count == 1 ? $3 : "...") }
            name == words[1] { print words[2] "\t" $3 }'
    elif [[ $operands == *FILE* ]]; then
        echo path
    elif [[ $operands == *'|'* ]]; then
        echo "$operands" | tr '|' '\n'
    fi
}

