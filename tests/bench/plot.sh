# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For a script that has a query function.

# plot NAME QUERY: runs the commands of its input on the rows of QUERY, which are in $data.
plot() {
	local rows
	rows=$(query "$2 | @tsv")
	[[ $rows = *$'\n'* ]] || return 0
	{
		# shellcheck disable=SC2016 # the name is gnuplot's
		printf '$data << END\n%s\nEND\n' "$rows"
		echo "set terminal svg size 720,320 font 'sans-serif,12' background 'white'"
		echo "set output 'build/$1.svg'; set datafile separator tab; set key autotitle columnhead"
		echo "set border 3; set tics nomirror; set grid ytics; set yrange [0:]"
		echo "set for [i=1:7] linetype i linecolor rgb word('#888888 #0072b2 #009e73 #d55e00 #cc79a7 #e69f00 #56b4e9', i)"
		cat
	} | gnuplot
	echo "drew build/$1.svg" >&2
}
