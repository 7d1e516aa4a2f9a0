# What the tests of whole stores share: backups, moves and seals.
echo "a passphrase for backups" >backup.key

# back_up HOME FILE
back_up() {
    as "$1" backup --backup-key backup.key >"$2"
}

# restore HOME FILE OPTION...
restore() {
    as "$1" restore "$2" --backup-key backup.key "${@:3}"
}

# state_of HOME: all that commands show of it, with its secrets and without its history.
state_of() {
    local each
    as "$1" status --json
    as "$1" key list --json --show-secrets 2>/dev/null
    for each in $(field .group "$1" group list); do as "$1" group show "$each" --json; done
}

# deliver GMS NAME...: each gets all that the group has for it.
deliver() {
    local name
    for name in "${@:2}"; do
        as "$1" group messages "$GROUP" --all --member "$(uri "$name")" | as "$name" key receive - >/dev/null
    done
}

# key_in_use GMS: the group's key that was made last.
key_in_use() {
    field '.keys[-1].key_id' "$1" group show "$GROUP"
}

# sends_with HOME KEY-ID
sends_with() {
    [[ $(rtp 1 "$SRANDOM" | as "$1" media protect --group "$GROUP") == *"$2"* ]]
}

# secrets_of HOME: its keys in hex, one on each line.
secrets_of() {
    field '.key // empty' "$1" key list --show-secrets 2>/dev/null
}

# count_secrets FILE SECRETS: how many of the keys in the second file are in the first.
count_secrets() {
    { to_hex <"$1" | grep -oFf "$2" || true; } | sort -u | wc -l
}
