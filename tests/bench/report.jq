# SPDX-License-Identifier: GPL-2.0
# Turns the lines of tests/bench/case into rows. A row's runs are those of one case and trace.

def latest: group_by([.case, .trace, .contender]) | map(last);
def runs($case): map(select(.case == $case));
def names: ["origin", "dm-cache", "bcache", "hotblk"];
def short: sub("^pixel6a_|^umass_"; "") | sub("_(vm|first.*|eternity.*)$"; "");

def commas:
	if . == null then "–"
	else tostring | until(test("^[0-9]{4}") | not; sub("^(?<a>[0-9]+)(?<b>[0-9]{3})"; "\(.a),\(.b)")) end;
def row: "| \(join(" | ")) |";
def heading: "", row, "|---|" + "--:|" * (length - 1);

# The run of each name that has the most of score. dm-linear stands in for the origin.
def best(score):
	[names[] as $name | map(select(.contender | sub("linear"; "origin") | startswith($name))) | max_by(score)];
def line($title; $case; score; figure):
	runs($case) | select(length > 0) | [$title] + (best(score) | map(figure | commas)) | row;

def loads:
	(["Case"] + names | heading),
	line("`move`: the first 15 s, IOPS"; "move"; .cold; .cold),
	line("the 10 s after the move, IOPS"; "move"; .iops; .iops),
	line("their p99, µs"; "move"; .iops; .iops_p99_us),
	line("store written in them, MiB"; "move"; .iops; .store_mib),
	line("`remote`: the first 15 s, IOPS"; "remote"; .cold; .cold),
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

def replays($case): runs($case) | group_by(.trace)[] | { title: .[0].trace | short, runs: best(-.mean_us) };
def lead: .runs | map(.mean_us) | select(all) | (.[1:3] | min) / .[3];
def hundredths: . * 100 | round / 100 | tostring;

def traces:
	(["Trace"] + names + ["Lead"] | heading),
	((replays("trace"), (("whole", "ssd", "flat") as $case | replays($case) | .title += ", `\($case)`")) |
		[.title] + (.runs | map(select(.) // {} | [.mean_us, .p99_us, .store_mib] | map(commas) | join(" / "))) +
		[(lead | hundredths) // "–"] | row),
	([replays("trace") | lead | log] | select(length > 0) |
		"", "geometric mean of the lead on \(length) traces: \(add / length | exp | hundredths)");

def others:
	"", (runs("mirror", "spread", "slow", "bpf", "native", "small", "large", "activate", "pair", "pair_whole", "pair_ssd", "cold", "cold_slow")[] |
		"\(.case) on \(.contender): " + (del(.case, .contender, .trace) | to_entries | map("\(.key) \(.value)") | join(", ")));

def tables: loads, costs, traces, others;

def timelines:
	runs("move") | best(.iops) | select(all) | ["seconds"] + names,
	(map(.timeline) | transpose[] | select(all) | [.[0][0]] + map(.[1]));

def speedups:
	["trace"] + names,
	(replays("trace") | select(.runs | all) | .runs[0].mean_us as $origin | [.title] + (.runs | map($origin / .mean_us)));
