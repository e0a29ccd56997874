// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemon/controller.h"
#include "daemon/timeline.h"
#include "daemon/report.h"
#include "util/file.h"
#include "util/log.h"

#define REPORT_NS SECOND_NS
#define PATIENCE_SECONDS 10

static char *report_path(const char *name)
{
	return xasprintf(RUN_FOLDER "/%s.report", name);
}

static void add_cgroups(struct json_object *root, const struct settings *settings,
			const struct view *view)
{
	struct json_object *cgroups = json_add_array(root, "cgroups");

	for (uint32_t i = 0; i < settings->nr_cgroups; i++) {
		const struct cgroup_settings *cgroup = &settings->cgroups[i];
		struct json_object *object = json_append_object(cgroups);

		json_add_text(object, "path", cgroup->path);
		json_add_u64(object, "weight", cgroup->weight);
		if (cgroup->limit_bytes != UINT64_MAX)
			json_add_u64(object, "limit_bytes", cgroup->limit_bytes);
		json_add_u64(object, "used_bytes",
			     (uint64_t)view->map->nr_owned[i] * view->extent_bytes);
	}
}

static void add_node(struct json_object *object, const struct node *node)
{
	const struct node_settings *settings = node->settings;
	const struct node_load *load = &node->reading.load;

	json_add_text(object, "name", node->name);
	json_add_text(object, "rack", settings && settings->rack[0] ? settings->rack : NULL);
	json_add_real(object, "failure_probability", settings ? settings->failure_probability : 0);
	json_add_text(object, "exporter",
		      node->scraper ? address_shown(settings->exporter).text : NULL);
	json_add_text(object, "exporter_state",
		      node->reading.fresh ? "fresh" :
		      node->scraper	  ? "stale" :
					    "none");
	json_add_text(object, "load_source", node->reading.fresh ? "exporter" : "latency");
	if (node->reading.fresh) {
		json_add_real(object, "cpu_load", load->cpu);
		json_add_real(object, "disk_load", load->disk);
		json_add_real(object, "network_load", load->network);
	} else if (node->scraper) {
		json_add_text(object, "problem", node->reading.problem);
	}
}

static void add_device(struct json_object *object, const struct controller *self, uint32_t index)
{
	const struct device_load *load = &self->view.devices[index];
	const struct node *node = &self->nodes->at[load->node];
	float most = MAX(load->load, load->node_load);

	json_add_u64(object, "devno", self->volume->kernel.devices[index].devno);
	json_add_real(object, "load", most < 0.001f ? 0 : most);
	json_add_u64(object, "latency_ns", load->latency_ns);
	json_add_u64(object, "bytes_per_second", load->used_bytes_per_second);
	json_add_u64(object, "fenced_slots", self->stores.nr_fenced[index]);
	json_add_bool(object, "overwritten", self->stores.overwritten >> index & 1);
	json_add_text(object, "node", node->name);
	json_add_text(object, "load_source", node->reading.fresh ? "exporter" : "latency");
}

/* By the device's id. */
static void add_problems(struct json_object *problems, const struct reconnector *reconnector)
{
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++) {
		const struct lost_device *lost = &reconnector->devices[i];
		char id[UUID_STR_LEN];

		if (!lost->lost_ns)
			continue;
		uuid_unparse_lower(lost->id, id);
		json_add_text(problems, id,
			      lost->problem[0] ? lost->problem : "it does not answer");
	}
}

void report_task(struct json_object *root, const char *key, const struct controller *self,
		 bool settled, uint64_t nr_left)
{
	struct json_object *object = json_add_object(root, key);

	json_add_u64(object, "settled_generation",
		     settled && self->outcome <= OUTCOME_FINISHED ?
			     self->volume->record.generation :
			     0);
	json_add_u64(object, "left", nr_left);
}

void report_update(struct controller *self)
{
	const struct planner *planner = &self->planner;
	AUTO_FREE char *path = report_path(self->volume->name);
	AUTO_JSON struct json_object *root = json_new();
	struct json_object *devices = json_add_array(root, "devices");
	struct json_object *nodes = json_add_array(root, "nodes");
	const char *text;

	json_add_text(root, "policy", planner->ops->name);
	json_add_bool(root, "temporary", self->options->goal != DAEMON_RUN);
	json_add_bool(root, "supervised", self->options->supervised);
	json_add_bool(root, "settings_refused", self->options->settings_refused);
	json_add_bool(root, "without_heat", self->options->goal == DAEMON_RUN && !self->feed.ring);
	json_add_u64(root, "unverified_copies", planner->map->nr_saved);
	json_add_u64(root, "unmet_bounds", planner_unmet_bounds(planner));
	json_add_bool(root, "policy_is_set", self->options->settings.policy);
	json_add_real(root, "cpu_load", planner->view->cpu_load);
	for (uint32_t i = 0; i < self->volume->kernel.nr_devices; i++)
		add_device(json_append_object(devices), self, i);
	for (uint32_t i = 0; i < self->nodes->nr; i++)
		add_node(json_append_object(nodes), &self->nodes->at[i]);
	add_problems(json_add_object(root, "problems"), self->reconnector);
	add_cgroups(root, &self->options->settings, &self->view);
	self->ops->report(self, root);
	text = json_line(root);
	file_replace(path, text, strlen(text), false);

	if (self->options->goal == DAEMON_RUN &&
	    (self->asleep || self->loop.now_ns >= self->reporter.timeline_ns)) {
		timeline_update(self->volume->name, &self->volume->link);
		self->reporter.timeline_ns = self->loop.now_ns + TIMELINE_STEP_NS;
	}
	self->reporter.due_ns = self->loop.now_ns + REPORT_NS;
	if (planner_unmet_bounds(planner) && !self->reporter.had_unmet_bounds)
		log_warning(
			"no placement meets some readers' latency bounds; see 'hotblkctl explain'");
	self->reporter.had_unmet_bounds |= planner_unmet_bounds(planner) > 0;
	if (self->options->progress)
		self->options->progress(self->options->context);
}

void report_remove(const char *name)
{
	AUTO_FREE char *path = report_path(name);

	unlink(path);
	timeline_remove(name);
}

struct json_object *report_read(const char *name)
{
	AUTO_FREE char *path = report_path(name);

	return json_object_from_file(path);
}

static struct sockaddr_un address_of(const char *name)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	snprintf(address.sun_path, sizeof(address.sun_path), RUN_FOLDER "/%s.socket", name);
	return address;
}

int questions_open(const char *name)
{
	struct sockaddr_un address = address_of(name);
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

	unlink(address.sun_path);
	if (fd < 0 || fchmod(fd, 0600) || bind(fd, (struct sockaddr *)&address, sizeof(address))) {
		log_warning("cannot listen on %s, so 'explain' will not work: %m",
			    address.sun_path);
		close_at(&fd);
	}
	return fd;
}

void questions_answer(struct controller *controller)
{
	const struct planner *planner = &controller->planner;
	int fd = controller->questions_fd;
	AUTO_JSON struct json_object *root = json_new();
	struct explanation explanation;
	struct json_object *facts;
	struct sockaddr_un from;
	socklen_t bytes = sizeof(from);
	uint32_t extent;
	const char *text;

	if (recvfrom(fd, &extent, sizeof(extent), 0, (struct sockaddr *)&from, &bytes) !=
		    sizeof(extent) ||
	    extent >= planner->view->nr_extents)
		return;
	controller->ops->explain(controller, extent, &explanation);
	json_add_text(root, "policy", planner->ops->name);
	json_add_text(root, "reason", explanation.reason);
	facts = json_add_object(root, "facts");
	for (uint32_t i = 0; i < explanation.nr_facts; i++) {
		if (isfinite(explanation.facts[i].value))
			json_add_real(facts, explanation.facts[i].name, explanation.facts[i].value);
	}
	text = json_line(root);
	sendto(fd, text, strlen(text), 0, (struct sockaddr *)&from, bytes);
}

int questions_ask(const char *name, uint32_t extent, struct json_object **answer)
{
	AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct timeval patience = { .tv_sec = PATIENCE_SECONDS };
	struct sockaddr_un address = address_of(name);
	char text[4096] = "";

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
	/* Binding to nothing gives it a name to be answered by. */
	if (bind(fd, (struct sockaddr *)&address, sizeof(sa_family_t)) ||
	    connect(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    send(fd, &extent, sizeof(extent), 0) < 0 || recv(fd, text, sizeof(text) - 1, 0) < 0)
		return fail_errno("the controller of %s does not answer: %m", name);
	*answer = json_tokener_parse(text);
	return *answer ? 0 : fail(-EPROTO, "the controller of %s is of another release", name);
}
