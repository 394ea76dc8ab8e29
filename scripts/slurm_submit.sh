#!/usr/bin/env bash
set -euo pipefail

usage() {
  cat <<'END'
Submits a count or a table to Slurm: job arrays of shards, and a merge that waits for them.
Submitting again redoes only the shards that are missing or that refused a cell.

Usage: slurm_submit.sh [-k SHARDS] [-s SBATCH_OPTION]... DIR count|table ARGUMENTS...

  -k SHARDS   the number of array tasks (default 8)
  -s OPTION   passed to sbatch, such as -s --cpus-per-task=16 -s --time=12:00:00

The result goes to DIR/result.txt, or DIR/result.csv for a table, and the logs to DIR/logs.
The nodes must see DIR, and permball at the same path. Set PERMBALL if it is not on the PATH.

Example: slurm_submit.sh -k 32 -s --mem=8G run count -m 2000 -d 14
END
}
fail() {
  echo "slurm_submit.sh: $1" >&2
  exit 2
}

for word; do
  if [ "$word" = --help ]; then usage && exit; fi
done
shards=8
options=()
while getopts k:s:h flag; do
  case $flag in
    k) shards=$OPTARG ;;
    # sbatch --quiet would hide the job's number, which the merge must wait for.
    s) [[ $OPTARG =~ ^(-Q|--qui(et?)?)$ ]] || options+=("$OPTARG") ;;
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
[[ $shards =~ ^[1-9][0-9]{0,8}$ ]] || fail "-k needs a positive number, not '$shards'"
command -v sbatch >/dev/null || fail "sbatch is not on the PATH"
permball=$(command -v "${PERMBALL:-permball}") || fail "cannot find permball; install it or set PERMBALL"
permball=$(realpath "$permball")
folder=$1
shift
for word; do
  if [[ $word =~ ^(-[qv]*o|--output) ]]; then fail "the result goes to $folder/$result; leave out $word"; fi
done

# What must fail does so here, and not on every node. A request too large here may fit the nodes.
status=0
problem=$("$permball" "$@" --job="$folder" --shard "0/$shards" --dry-run 2>&1) || status=$?
[ $status = 0 ] || [ $status = 3 ] || fail "$problem"
mkdir -p -- "$folder/logs"
cd -- "$folder"

# Which shards are missing is known only if the job was last split the same way.
tasks=$(seq 0 $((shards - 1)))
if [ -e "shards-$shards" ] && [ -z "$(find . -maxdepth 1 -name 'shards-*' -newer "shards-$shards")" ]; then
  tasks=$("$permball" merge . --missing | tr , '\n')
fi

# An array's indices must stay below MaxArraySize, so each array counts from a base of its own.
limit=$(scontrol show config 2>/dev/null | awk '$1 == "MaxArraySize" { print $3 }' || true)
[ "${limit:-0}" -gt 0 ] || limit=1001
arrays=()
# The scripts are fixed text, and everything else reaches them as arguments.
for ((base = 0; base < shards; base += limit)); do
  indices=$(awk -v base=$base -v limit="$limit" 'NF && $1 >= base && $1 < base + limit { print $1 - base }' <<<"$tasks" | paste -sd,)
  [ -n "$indices" ] || continue
  array=$(sbatch --parsable --job-name=permball --array="$indices" --output='logs/shard-%A-%a.log' \
    "${options[@]}" /dev/stdin "$base" "$shards" "$permball" "$@" <<'END'
#!/bin/sh
shard=$(($1 + SLURM_ARRAY_TASK_ID))/$2
shift 2
exec "$@" --job . --shard "$shard" >/dev/null
END
  )
  [ -n "$array" ] || fail "sbatch printed no job number"
  # Given several clusters, sbatch picks one, and a job can wait only for jobs on its own.
  if [[ $array = *\;* ]]; then options+=(--clusters="${array#*;}"); fi
  arrays+=("${array%%;*}")
  echo "array ${arrays[-1]}: $(tr , '\n' <<<"$indices" | wc -l) of $shards shards, from shard $((base + ${indices%%,*}))"
done
dependency=()
if [ ${#arrays[@]} -gt 0 ]; then dependency=(--dependency="afterany$(printf ':%s' "${arrays[@]}")"); fi
merge=$(sbatch --parsable --job-name=permball-merge --output='logs/merge-%j.log' "${dependency[@]}" \
  "${options[@]}" /dev/stdin "$permball" merge . --output "$result" <<'END'
#!/bin/sh
exec "$@"
END
)
echo "merge ${merge%%;*}: writes $folder/$result"
