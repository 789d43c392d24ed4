# SPDX-License-Identifier: MIT
# Counts the outcomes in a trace. It reads expected.txt first: the names of the threads, calls and pages, the
# harmful outcome, and the order of calls and returns that makes it harmful. enum tag in src/abi.h names the lines.

FNR == NR {
	key = $1 == "call" ? $1 " " $2 " " $3 : $1 == "thread" || $1 == "page" ? $1 " " $2 : $1
	given[key] = substr($0, length(key) + 2)
	next
}

$1 == "c" || $1 == "r" { order = order (order == "" ? "" : " ") $1 $2 }
$1 == "r" { said[$2] = said[$2] " " given["call " $2 " " calls[$2]++] " = " $3 ";" }
$1 == "f" || $1 == "d" {
	name = given["page " seen[$1]++]
	if ($2 >= 0)
		ending = ending " " name ($1 == "d" ? " on disk" : "") " = " $2 ";"
}
$1 == "p" && $8 || $1 == "u" { freed = " a freed page or table is still in use;" }
$1 == "." { finish_round() }

function finish_round(    outcome, thread, group) {
	if (order != "") {
		for (thread = 0; ("thread " thread) in given; thread++)
			outcome = outcome given["thread " thread] ":" said[thread] " "
		outcome = outcome "at the end:" ending freed
		group = done++ < rounds ? 0 : 1
		counts[group, outcome]++
		harms[group] += outcome == given["outcome"] && (group || order == given["order"])
	}
	order = ending = freed = ""
	split("", said)
	split("", calls)
	split("", seen)
}

END {
	title[0] = "With the holds"
	title[1] = "With no hold"
	for (group = 0; group < 2; group++) {
		printf "%s, the harm came in %d of %d rounds.\n", title[group], harms[group], rounds
		for (key in counts)
			if (index(key, group SUBSEP) == 1)
				printf "  %d x %s\n", counts[key], substr(key, 3)
	}
	if (done < 2 * rounds) {
		printf "Only %d of %d rounds ended: see console.txt.\n", done, 2 * rounds
		exit 1
	}
}
