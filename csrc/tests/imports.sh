#!/bin/sh
# Whichever branch the callback takes, it cannot allocate, lock or print if the kernel's objects
# import nothing that does. So list what they import, and refuse whatever is not known harmless.
set -eu
memory='mem(set|cpy|move)(_chk)?|bzero'
maths='a?(cos|sin|tan)h?|atan2|sincos(_stret)?|exp(2|m1)?|log(2|10|1p)?|pow|sqrt|cbrt|hypot'
rounding='floor|ceil|trunc|l*(round|rint)|f(min|max|mod|ma)'
compiler='stack_chk_(fail|guard)|GLOBAL_OFFSET_TABLE_|cpu_(model|indicator_init)|(aarch64|aeabi)_.*'
stream='clock_gettime|timespec_get|syscall' # the clock, and once the thread's id
set_up='getenv'

imports=$("${NM:-nm}" -u "$@" | awk 'NF && !/:$/ { sub(/^_+/, "", $NF); print $NF }' | sort -u)
echo "$imports" | grep -qx exp || { echo "nm did not list the kernel's imports" >&2; exit 1; }
if echo "$imports" | grep -vxE "rtanc_.*|$memory|$maths|$rounding|$compiler|$stream|$set_up" >&2; then
    echo "The kernel imports the above, which may allocate, lock or print." >&2
    exit 1
fi
