// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "sim/score.h"
#include "policy/published/formulas.h"

#define FAILURE_RATE 0.002

const char *const metric_keys[NR_METRICS] = {
	"copies",	    "stored_bytes",	     "storage_cost", "disk_balance",
	"availability",	    "active_nodes",	     "mean_read_us", "network_use",
	"network_bytes",    "replication_frequency", "imbalance",    "messages",
	"qos_satisfaction", "nodes_per_inquiry",     "copied_bytes", "hit_ratio",
};

/* The extent's own node must fail, and as many of the others as there are parity slots. */
double score_stripe_loss(double failure)
{
	uint32_t nr = WDRM_DATA_SLOTS + WDRM_PARITY_SLOTS - 1;
	double ways = 1, loss = 0;

	for (uint32_t lost = 0; lost <= nr; lost++) {
		loss += lost >= WDRM_PARITY_SLOTS ?
				ways * pow(failure, lost) * pow(1 - failure, nr - lost) :
				0;
		ways = ways * (nr - lost) / (lost + 1);
	}
	return failure * loss;
}

static void score_extents(double *values, const struct network *network, double failure)
{
	const struct view *view = network->view;
	double rescue = score_stripe_loss(failure) / failure, stored = 0, lost = 0;

	for (uint32_t extent = 0; extent < view->nr_extents; extent++) {
		bool coded = view->coded && view->coded[extent];
		double copies = view_count_copies(view, extent) +
				(coded ? (double)WDRM_PARITY_SLOTS / WDRM_DATA_SLOTS : 0);

		stored += copies;
		lost += view_loss_probability(view, extent) * (coded ? rescue : 1);
		values[METRIC_STORAGE_COST] += ecs_cost(copies, (double)view->extent_bytes / MIB,
							network->extent_reads[extent],
							FAILURE_RATE);
	}
	values[METRIC_COPIES] += stored / view->nr_extents;
	values[METRIC_STORED_BYTES] += (stored - !view->min_copies * (double)view->nr_extents) *
				       view->extent_bytes;
	values[METRIC_AVAILABILITY] += 1 - lost / view->nr_extents;
}

void score_time_slot(double *values, const struct network *network)
{
	const struct view *view = network->view;
	double nr = view->map->nr_devices - 1, sum = 0, squares = 0, failure = 0;

	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		sum += view_use(view, device);
		squares += pow(view_use(view, device), 2);
		failure += view_failure_probability(view, device);
		values[METRIC_ACTIVE_NODES] += network->nodes[device].nr_reads > 0;
	}
	values[METRIC_DISK_BALANCE] += sqrt(fmax(squares / nr - pow(sum / nr, 2), 0));
	score_extents(values, network, failure / nr);
}

static double ratio(double part, double whole)
{
	return part / fmax(whole, 1);
}

void score_finish(double *values, const struct network *network, uint64_t nr_time_slots)
{
	const struct view *view = network->view;
	double reads = (double)(network->local_reads + network->remote_reads);
	double least = INFINITY, most = 0, sum = 0, nr_inquiries = (double)network->nr_inquiries;

	for (uint32_t i = 0; i < METRIC_RESPONSE; i++)
		values[i] /= (double)nr_time_slots;
	for (uint32_t device = 1; device < view->map->nr_devices; device++) {
		least = fmin(least, (double)network->nodes[device].read_ns);
		most = fmax(most, (double)network->nodes[device].read_ns);
		sum += (double)network->nodes[device].read_ns;
	}
	values[METRIC_RESPONSE] = ratio(network->response_ns, nr_inquiries) / US_NS;
	values[METRIC_NETWORK_USE] = ratio((double)(network->remote_reads + network->replications),
					   (double)network->local_reads);
	values[METRIC_NETWORK_BYTES] = network->link_bytes;
	values[METRIC_REPLICATION_FREQUENCY] = ratio((double)network->replications, reads);
	values[METRIC_IMBALANCE] = ratio(most - least, sum / (view->map->nr_devices - 1));
	values[METRIC_MESSAGES] = (double)network->messages;
	values[METRIC_QOS_SATISFACTION] = ratio((double)network->nr_satisfied, nr_inquiries);
	values[METRIC_NODES_PER_INQUIRY] = ratio((double)network->nr_nodes_asked, nr_inquiries);
	values[METRIC_COPIED_BYTES] = (double)network->replications * view->extent_bytes;
	values[METRIC_HIT_RATIO] = ratio((double)network->store_reads, reads);
}
