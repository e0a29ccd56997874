# SPDX-License-Identifier: GPL-2.0
# Turns the lines of tests/bench/case into rows. A row's runs are those of one case, disk and trace.

def latest: group_by([.case, .disk, .trace, .contender]) | map(last);
def runs($case): map(select(.case == $case));
def names: ["origin", "dm-cache", "bcache", "hotblk"];
def short: sub("^pixel6a_|^umass_"; "") | sub("_(vm|first.*|eternity.*)$"; "");

def commas:
	if . == null then "–"
	else tostring | until(test("^[0-9]{4}") | not; sub("^(?<a>[0-9]+)(?<b>[0-9]{3})"; "\(.a),\(.b)")) end;
def row: "| \(join(" | ")) |";
def heading: "", row, "|---|" + "--:|" * (length - 1);

# The run of each name that has the most of score. dm-linear stands in for the origin.
def best_of($names; score):
	[$names[] as $name | map(select(.contender | sub("linear"; "origin") | startswith($name))) | max_by(score)];
def best(score): best_of(names; score);
def line($title; $case; score; figure):
	runs($case) | select(length > 0) | [$title] + (best(score) | map(figure | commas)) | row;

def loads:
	(["Case"] + names | heading),
	line("`move`: the first 30 s, IOPS"; "move"; .cold; .cold),
	line("the 10 s after the move, IOPS"; "move"; .iops; .iops),
	line("their p99, µs"; "move"; .iops; .iops_p99_us),
	line("store written in them, MiB"; "move"; .iops; .store_mib),
	line("`remote`: the first 30 s, IOPS"; "remote"; .cold; .cold),
	line("the 10 s after the move, IOPS"; "remote"; .iops; .iops),
	line("their p99, µs"; "remote"; .iops; .iops_p99_us),
	line("`uniform`: IOPS"; "uniform"; .iops; .iops),
	line("read, MiB"; "uniform"; .iops; .iops_mib),
	line("store written, MiB"; "uniform"; .iops; .store_mib),
	line("`sweep`: its IOPS"; "sweep"; .after; .iops),
	line("read, MiB"; "sweep"; .after; .iops_mib),
	line("store written, MiB"; "sweep"; .after; .store_mib),
	line("the hot set just after it, IOPS"; "sweep"; .after; .after),
	line("`tiers`: the first 20 s, IOPS"; "tiers"; .cold; .cold),
	line("the next 20 s, IOPS"; "tiers"; .iops; .iops),
	line("their p99, µs"; "tiers"; .iops; .iops_p99_us),
	line("from 80 to 90 s, IOPS"; "tiers"; .late; .late),
	line("`writes`: IOPS"; "writes"; .iops; .iops),
	line("`sqlite`: mean lookup, µs"; "sqlite"; -.mean_us; .mean_us),
	line("store written, MiB"; "sqlite"; -.mean_us; .store_mib);

def costs:
	(["`cpu`, IOPS", "dm-linear"] + names[1:] | heading),
	line("hits"; "cpu"; .hits; .hits),
	line("misses"; "cpu"; .misses; .misses);

def disks: ["hdd", "flat", "cloud", "ssd", "whole", "unpaced"];
def replays:
	disks[] as $disk | runs("replay") | map(select(.disk == $disk)) | group_by(.trace)[] |
	{ $disk, load: .[0].trace | short, runs: best(-(.mean_us // 0)) };
def title: "`\(.disk):\(.load)`";

# A mean of leads is taken over the published traces, but for the Hadoop scan, which no cache can help.
def is_real: .load | test("^((phases|scatter|uniform|scan)(-|$)|hdfs)") | not;
def real($disk): replays | select(.disk == $disk and is_real);
def made_up_or_variant: replays | select(is_real and (.disk | IN("hdd", "flat")) | not);

def ratio($a; $b): if $a and $b and $b > 0 then $a / $b else null end;
def better_peer: .runs[1:3] | map(select(.mean_us)) | min_by(.mean_us);
def lead: ratio(better_peer.mean_us; .runs[3].mean_us);
def against_origin(figure): ratio(.runs[3] | figure; .runs[0] | figure);

def hundredths: if . then . * 100 | round | "\(. / 100 | floor).\(. % 100 + 100 | tostring[1:])" else "–" end;
def hits: .runs[3].hit_ratio | if . then "\(. * 100 | round)%" else "–" end;
def cell: if . then [.mean_us, .p99_us, .store_mib] | map(commas) | join(" / ") else "–" end;
def harm_ratios: against_origin(.mean_us), against_origin(.p99_us), against_origin(.write_us) | hundredths;
def legend: "Each cell has the mean read in µs, its p99 in µs, and the MiB written to the store.";

def mean_lead($disk):
	[real($disk) | lead | select(.) | log] | select(length > 0) |
	"", "geometric mean of the lead on `\($disk)`, over \(length) of the traces: \(add / length | exp | hundredths)";

def table($columns; rows): [rows] | select(length > 0) | ($columns | heading), (.[] | row);
def replay_table($heading; chosen):
	table([$heading] + names + ["Hits", "Lead"]; chosen | [title] + (.runs | map(cell)) + [hits, (lead | hundredths)]);

def traces:
	replay_table("Traces on a hard disk"; real("hdd")), mean_lead("hdd"),
	replay_table("Traces on a disk without seeks"; real("flat")), mean_lead("flat"),
	replay_table("Other loads and disks"; made_up_or_variant);

def harm:
	table(["hotblk ÷ the bare origin", "Mean read", "p99", "Mean write"];
		replays | select(.runs[0] and .runs[3]) | [title, harm_ratios]);

def back_names: ["origin", "dm-cache", "bcache", "dm-writecache", "hotblk"];
def back_best(score): map(select(.contender != "hotblk-two")) | best_of(back_names; score);
def back_replays:
	runs("replay") | map(select(.disk == "back")) | group_by(.trace)[] |
	{ load: .[0].trace | short, means: back_best(-.all_us) | map(.all_us) } |
	.lead = ratio(.means[1:4] | map(select(.)) | min; .means[4]);

def write_back:
	table(["Write-back"] + back_names + ["two copies"];
		(["sync", "one"], ["sync", "sixteen"], ["sync", "one_wide"], ["sync", "sixteen_wide"],
		 ["flood", "near"], ["flood", "far"], ["pgbench", "tps1"], ["pgbench", "tps8"]) as [$case, $key] |
		runs($case) | select(length > 0) |
		["`\($case)`: \($key)"] + (back_best(.[$key]) + best_of(["hotblk-two"]; .[$key]) | map(.[$key] | commas))),
	table(["Write-back, mean request in µs"] + back_names + ["Lead"];
		back_replays | [.load] + (.means | map(commas)) + [.lead | hundredths]),
	([back_replays.lead | select(.) | log] | select(length > 0) |
		"", "geometric mean of the lead with write-back, over \(length) of the traces: \(add / length | exp | hundredths)");

def advice:
	table(["Advice", "Verdict", "Volume", "Bare, µs", "Predicted", "Measured", "Error"];
		runs("advice")[] | ["`\(.disk):\(.trace)`", .verdict, "\(.store_mib) MiB, \(.mode)", (.bare_us | round | commas),
			(.predicted | hundredths), (.measured | hundredths), "\((.predicted / .measured - 1) * 100 | round)%"]);

def others:
	"", (runs("mirror", "spread", "slow", "bpf", "native", "small", "large", "restart", "shared", "fleet", "attach", "activate", "pair", "pair_whole", "pair_ssd", "steady", "recovery", "cold", "cold_slow")[] |
		"\(.case) on \(.contender): " + (del(.case, .contender, .trace) | to_entries | map("\(.key) \(.value)") | join(", ")));

def tables: legend, traces, harm, loads, costs, write_back, advice, others;

def brief:
	legend,
	table(["Case", "Better peer", "hotblk", "Hits", "Lead", "Read, p99 and write ÷ the origin's"];
		real("hdd"), made_up_or_variant |
		[title, (better_peer | cell), (.runs[3] | cell), hits, (lead | hundredths), ([harm_ratios] | join(" / "))]),
	mean_lead("hdd"),
	(["IOPS", "origin or dm-linear"] + names[1:] | heading),
	line("`move`: the 10 s after the move"; "move"; .iops; .iops),
	line("`cpu`: hits"; "cpu"; .hits; .hits);

def timelines:
	runs("move") | best(.iops) | select(all) | ["seconds"] + names,
	(map(.timeline) | transpose[] | select(all) | [.[0][0]] + map(.[1]));

def speedups:
	["trace"] + names,
	(real("hdd") | select(.runs | all) | .runs[0].mean_us as $origin | [.load] + (.runs | map($origin / .mean_us)));
