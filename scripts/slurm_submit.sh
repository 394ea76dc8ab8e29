#!/usr/bin/env bash
set -euo pipefail

usage() {
  cat <<'EOF'
Submits a count or a table to Slurm: a job array of shards, and a merge that waits for it.
Submitting again redoes only the missing shards.

Usage: slurm_submit.sh [-k SHARDS] [-s SBATCH_OPTION]... DIR count|table ARGUMENTS...

  -k SHARDS   the number of array tasks (default 8)
  -s OPTION   passed to sbatch, such as -s --cpus-per-task=16 -s --time=12:00:00

The result goes to DIR/result.txt, or DIR/result.csv for a table, and the logs to DIR/logs.
The nodes must see DIR, and permball at the same path. Set PERMBALL if it is not on the PATH.

Example: slurm_submit.sh -k 32 -s --mem=8G run count -m 2000 -d 14
EOF
}
fail() {
  echo "slurm_submit.sh: $1" >&2
  exit 2
}

shards=8
options=()
while getopts k:s:h flag; do
  case $flag in
    k) shards=$OPTARG ;;
    s) options+=("$OPTARG") ;;
    h) usage && exit ;;
    *) usage >&2 && exit 2 ;;
  esac
done
shift $((OPTIND - 1))
case ${2:-} in
  count) result=result.txt ;;
  table) result=result.csv ;;
  *) usage >&2 && exit 2 ;;
esac
[[ $shards =~ ^[1-9][0-9]*$ ]] || fail "-k needs a positive number, not '$shards'"
command -v sbatch >/dev/null || fail "sbatch is not on the PATH"
permball=$(command -v "${PERMBALL:-permball}") || fail "cannot find permball; install it or set PERMBALL"
permball=$(realpath "$permball")
folder=$1
shift

# Bad arguments fail here, and not on every node. A count too large here may fit the nodes.
if [ "$1" = count ]; then
  "$permball" plan "${@:2}" >/dev/null 2>&1 || [ $? = 3 ] || exec "$permball" plan "${@:2}"
fi
mkdir -p -- "$folder/logs"
cd -- "$folder"

# Which shards are missing is known only for the same request, split the same way.
tasks=0-$((shards - 1))
request="$shards $*"
if [ -e "shards-$shards" ] && [ "$(cat submitted 2>/dev/null)" = "$request" ]; then
  tasks=$("$permball" merge . --missing)
fi
printf '%s\n' "$request" >submitted

# The scripts are fixed text, and everything else reaches them as arguments.
dependency=()
if [ -n "$tasks" ]; then
  array=$(sbatch --parsable --job-name=permball --array="$tasks" --output='logs/shard-%A-%a.log' \
    "${options[@]}" /dev/stdin "$shards" "$permball" "$@" <<'EOF'
#!/bin/sh
shards=$1
shift
exec "$@" --job . --shard "$SLURM_ARRAY_TASK_ID/$shards" >/dev/null
EOF
  )
  array=${array%%;*}
  dependency=(--dependency="afterany:$array")
  echo "array $array: shards $tasks of $shards"
fi
merge=$(sbatch --parsable --job-name=permball-merge --output='logs/merge-%j.log' "${dependency[@]}" \
  "${options[@]}" /dev/stdin "$permball" merge . --output "$result" <<'EOF'
#!/bin/sh
exec "$@"
EOF
)
echo "merge ${merge%%;*}: writes $folder/$result"
