const UNUSED_DAYS = 30;

/**
 * A shell function, for the account's own shell on the node where the job has landed:
 *
 *     build_folder SOURCE CACHE PATH HOME
 *
 * It prints the folder of the finished build. If make fails, so does it, with make's output on standard error.
 *
 * A build is named by its sources, platform and PATH, and make gets no other variable that differs between jobs. It is
 * made where it will stay, since programs may remember their paths. Whoever holds the lock and finds no `done` starts
 * afresh, so a build that was killed is never used. make does not inherit the lock, lest a compiler's daemon keep it.
 */
export const BUILD_FUNCTION = `
build_folder() (
  umask 077
  cache=$2/gridslot/builds
  if ! mkdir -p "$cache" 2>/dev/null; then
    cache=/tmp/gridslot-builds-$(id -u)
    mkdir -p "$cache" && [ -O "$cache" ] && [ ! -L "$cache" ] || { echo "$cache is another account's" >&2; exit 1; }
  fi
  sources=$(mktemp "$cache/sources.XXXXXX") || exit
  trap 'rm -f "$sources"' EXIT
  tar -C "$1" --sort=name --mtime=@0 --owner=0 --group=0 --numeric-owner --mode=u+rw,go= -cf "$sources" . || exit
  name=$({ uname -sm; cat /etc/os-release 2>/dev/null; printf '%s\\n' "$3"; cat "$sources"; } | sha256sum)
  build=$cache/\${name%% *}

  exec 9>>"$build.lock" && flock 9 || exit
  if [ ! -e "$build/done" ]; then
    rm -rf "$build" && mkdir -p "$build/tree" && tar -C "$build/tree" -xf "$sources" || exit
    if ! (cd "$build/tree" && exec env -i PATH="$3" HOME="$4" make) >"$build/make.log" 2>&1 9>&-; then
      cat "$build/make.log" >&2
      rm -rf "$build"
      exit 1
    fi
  fi
  touch "$build/done" || exit
  find "$cache" -maxdepth 2 -name done -mtime +${UNUSED_DAYS} | while read -r old; do
    flock -n "\${old%/done}.lock" find "$old" -mtime +${UNUSED_DAYS} -delete -exec rm -rf "\${old%/done}" ';'
  done >/dev/null 2>&1
  find "$cache" -maxdepth 1 -name 'sources.*' -mtime +1 -delete 2>/dev/null
  printf '%s\\n' "$build/tree"
)
`;
