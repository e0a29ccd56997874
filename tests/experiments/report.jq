# SPDX-License-Identifier: GPL-2.0
# The tables and the plots' rows, from the lines of build/experiments.jsonl.

def figure: if . >= 100 then round elif . >= 10 then . * 10 | round / 10 else . * 1000 | round / 1000 end;
def row: "| " + (map(tostring) | join(" | ")) + " |";
def table: (.[0] | row), "|---" + "|--:" * (.[0] | length - 1) + "|", (.[1:][] | row), "";
def of($name): map(select(.experiment == $name));

def metrics: ["mean_read_us", "copies", "storage_cost", "disk_balance", "network_use", "replication_frequency",
	"imbalance", "messages", "qos_satisfaction", "nodes_per_inquiry", "active_nodes"];

def by_metric($name): of($name)[0].results
	| [[$name] + map(.policy)] + [metrics[] as $key | [$key] + map(.[$key] | figure)]
	+ [["its deviation over the seeds: mean_read_us"] + map(.deviations.mean_read_us // 0 | figure),
	   ["unavailable, per million"] + map((1 - .availability) * 1e6 | figure)];

def by_case($name; $title; value): of($name) | select(length > 0)
	| [[$title] + (.[0].results | map(.policy))] + map([.case] + (.results | map(value | figure)));

def tables:
	by_metric("ecs", "wdrm", "crs", "lrm"),
	by_case("rpcc"; "job time, s"; .mean_read_us / 1e6),
	by_case("rpcc"; "bounds met"; .qos_satisfaction),
	by_case("traces"; "mean read, ms"; .mean_read_us / 1000)
	| table;

def relative($name): of($name)[0].results
	| ["metric"] + map(.policy), (metrics[] as $key | map(.[$key]) | (max + 1e-12) as $most | [$key] + map(. / $most));

def responses($name): by_case($name; "case"; .mean_read_us) | .[0], (.[1:][] | .[1] as $first | [.[0]] + (.[1:] | map(. / $first)));
