// SPDX-License-Identifier: GPL-2.0
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/image_tender.h"
#include "meta/catalog.h"
#include "volume/mirror/image.h"

#define LOOK_NS (2 * SECOND_NS)
/* The list of a large map is made so seldom that it takes one part in so many of the time. */
#define LISTING_SHARE 500

int image_tender_open(struct image_tender *self, struct controller *controller)
{
	self->wanted = image_kind(&controller->volume->record) &&
		       controller->options->goal == DAEMON_RUN &&
		       !controller->volume->kernel.read_only;
	return image_require_tenure(controller->volume);
}

/* The file stays until it is done with, for a controller that starts again. */
static void preheat(struct image_tender *self, struct controller *controller)
{
	AUTO_FREE char *path = xasprintf(RUN_FOLDER "/" OTHERS_HEAT_FILE, controller->volume->name);
	struct hot_range *list = NULL;
	ssize_t nr;

	if (controller->planner.preheat.ranges)
		return;
	if (self->preheating)
		unlink(path);
	nr = file_read_array(path, (void **)&list, sizeof(*list));
	self->preheating = nr >= 0;
	preheat_load(&controller->planner.preheat, list, MAX(nr, 0),
		     controller->volume->kernel.sectors);
}

/* A host that is still warming up, or that has read nothing, knows less than the list in Ceph. */
void image_tender_list(struct image_tender *self, struct controller *controller)
{
	AUTO_FREE char *file = xasprintf(OWN_HEAT_FILE, controller->volume->name);
	uint64_t reads = sysfs_number(controller->volume->link.volume, "stat");
	AUTO_FREE struct hot_range *list = NULL;
	size_t nr;

	if (!self->wanted || controller->planner.preheat.ranges || reads == self->listed_reads)
		return;
	self->listed_reads = reads;
	nr = preheat_list(&controller->planner.preheat, &list);
	if (nr)
		catalog_write(file, list, nr * sizeof(*list));
}

void image_tender_tick(struct image_tender *self, struct controller *controller)
{
	const struct daemon_options *options = controller->options;
	uint64_t now_ns = controller->loop.now_ns;

	if (!self->wanted || now_ns < self->look_ns)
		return;
	self->look_ns = now_ns + LOOK_NS;
	if (self->keeper_pid && waitpid(self->keeper_pid, NULL, WNOHANG))
		self->keeper_pid = 0;
	if (!self->keeper_pid && options->program)
		self->keeper_pid = image_start_keeper(controller->volume, options->program);
	preheat(self, controller);
	if (now_ns >= self->list_ns) {
		uint64_t began_ns = clock_now_ns();

		image_tender_list(self, controller);
		self->list_ns = now_ns + MAX(options->settings.save_interval_ns,
					     LISTING_SHARE * (clock_now_ns() - began_ns));
	}
}
