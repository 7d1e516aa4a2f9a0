_mcxsec() {
    local current=${COMP_WORDS[COMP_CWORD]} offers
    offers=$(_mcxsec_offers "${COMP_WORDS[@]:1:COMP_CWORD}")
    COMPREPLY=()
    if [ "$offers" = path ]; then
        compopt -o default 2>/dev/null || true
    else
        mapfile -t COMPREPLY < <(compgen -W "$(cut -f 1 <<<"$offers")" -- "$current")
    fi
}

complete -F _mcxsec mcxsec
