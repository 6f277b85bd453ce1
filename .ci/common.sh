# Shared by the CI scripts. They work in a scratch folder, and leave the checkout as it is.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export SKSCREEN_DATA=${SKSCREEN_DATA:-$root/../shared/data}
export SKSCREEN_CLONE=$root  # whose history holds the releases

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

fresh_copy() {
    mkdir "$scratch/$1"
    git -C "$root" ls-files -z --cached --others --exclude-standard |
        tar -C "$root" --null --ignore-failed-read -T - -cf - | tar -C "$scratch/$1" -xf -
    cd "$scratch/$1"
}

find_python() {
    local candidate
    for candidate in "python$1" "$(pyenv root 2>/dev/null)"/versions/"$1".*/bin/python; do
        if "$candidate" -c "" 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    return 1
}
