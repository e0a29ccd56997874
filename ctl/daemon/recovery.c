// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/recovery.h"
#include "util/file.h"
#include "util/log.h"

#define MIN_PAUSE_NS SECOND_NS
#define MAX_PAUSE_NS (60 * SECOND_NS)
#define PAUSES_IN_AN_OUTAGE 8 /* a pause is this share of the outage so far */
#define RELAPSE_NS (300 * SECOND_NS)
#define MAX_RELAPSES 8 /* each doubles the first pause */

/* A new one takes the place of a store that has left the volume. */
static struct patient *find_patient(struct recovery *recovery, const struct record *record,
				    const uuid_t id)
{
	struct patient *vacant = NULL;

	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++) {
		struct patient *patient = &recovery->patients[i];

		if (patient->known && !memcmp(patient->id, id, sizeof(uuid_t)))
			return patient;
		if (!vacant && !patient->pid &&
		    (!patient->known || record_find_store(record, patient->id) < 0))
			vacant = patient;
	}
	if (vacant) {
		*vacant = (struct patient){ .known = true };
		uuid_copy(vacant->id, id);
	}
	return vacant;
}

static void start_attempt(const struct recovery *recovery, struct patient *patient,
			  const struct volume *volume)
{
	char device[UUID_STR_LEN] = "origin";
	char *const argv[] = { "hotblkctl", "reconnect", (char *)volume->name, device, NULL };
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t none;

	if (!uuid_is_null(patient->id))
		uuid_unparse_lower(patient->id, device);
	patient->output_fd = memfd_create("reconnect", MFD_CLOEXEC);
	sigemptyset(&none);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, &none);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSID);
	posix_spawn_file_actions_init(&actions);
	if (posix_spawn_file_actions_adddup2(&actions, patient->output_fd, STDOUT_FILENO) ||
	    posix_spawn_file_actions_adddup2(&actions, patient->output_fd, STDERR_FILENO) ||
	    posix_spawn(&patient->pid, recovery->program, &actions, &attributes, argv, environ)) {
		patient->pid = 0;
		close_at(&patient->output_fd);
	}
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
}

static void put_off(struct patient *patient, uint64_t now_ns)
{
	patient->next_ns = now_ns + CLAMP((now_ns - patient->lost_ns) / PAUSES_IN_AN_OUTAGE,
					  MIN_PAUSE_NS, MAX_PAUSE_NS);
}

static void collect(struct patient *patient, uint64_t now_ns)
{
	char output[sizeof(patient->problem)] = "";
	const char *problem;

	if (!patient->pid || !waitpid(patient->pid, NULL, WNOHANG))
		return;
	if (pread(patient->output_fd, output, sizeof(output) - 1, 0) > 0)
		output[strcspn(output, "\n")] = '\0';
	problem = strchr(output, ' ') ? strchr(output, ' ') + 1 : ""; /* after the program's name */
	if (problem[0] && strcmp(problem, patient->problem) != 0)
		log_warning("%s", problem);
	STRING_SET(patient->problem, problem);
	close_at(&patient->output_fd);
	patient->pid = 0;
	/* One that has succeeded is about to be seen as well. */
	if (patient->lost_ns)
		put_off(patient, now_ns);
	patient->last_uevent *= !strstr(problem, "try again");
}

/* Looking for a label wakes every disk, so it waits until some device has come or changed. */
static bool worth_a_look(struct patient *patient)
{
	uint64_t last = patient->last_uevent;
	char number[32];

	file_read_line("/sys/kernel/uevent_seqnum", number, sizeof(number));
	patient->last_uevent = strtoull(number, NULL, 10);
	return patient->last_uevent != last;
}

/* Returns true if an attempt is due. */
static bool examine(struct patient *patient, bool lost, uint64_t now_ns)
{
	if (lost && !patient->lost_ns) {
		bool relapse = patient->back_ns && now_ns - patient->back_ns < RELAPSE_NS;

		patient->nr_relapses = relapse ? MIN(patient->nr_relapses + 1, MAX_RELAPSES) : 0;
		patient->lost_ns = now_ns;
		patient->next_ns = uuid_is_null(patient->id) ?
					   now_ns :
					   now_ns + (MIN_PAUSE_NS << patient->nr_relapses);
		patient->last_uevent = 0;
	} else if (!lost && patient->lost_ns) {
		patient->lost_ns = 0;
		patient->back_ns = now_ns;
		patient->problem[0] = '\0';
	}
	if (!lost || patient->pid || now_ns < patient->next_ns)
		return false;
	put_off(patient, now_ns);
	return true;
}

static void tend_store(struct recovery *recovery, const struct volume *volume, uint32_t index,
		       uint64_t now_ns)
{
	const struct record_store *store = &volume->record.stores[index];
	struct patient *patient = find_patient(recovery, &volume->record, store->id);
	uint32_t in_table = volume_store_device(volume, index);
	const struct kernel_device *device = &volume->kernel.devices[in_table];
	bool lost = !in_table || device->state == HOTBLK_STATE_FAILED;

	if (patient && patient->lost_ns && !lost)
		log_info("the store %s is back", store->path);
	if (patient && examine(patient, lost, now_ns) &&
	    (is_uri(store->path) || (in_table && sysfs_number(device->devno, "size")) ||
	     worth_a_look(patient)))
		start_attempt(recovery, patient, volume);
}

void recovery_tend_origin(struct recovery *recovery, const struct volume *volume, bool silent,
			  uint64_t now_ns)
{
	struct patient *origin = &recovery->patients[HOTBLK_ORIGIN];

	collect(origin, now_ns);
	if (recovery->program &&
	    examine(origin, silent && is_uri(volume->record.origin_path), now_ns))
		start_attempt(recovery, origin, volume);
}

void recovery_tend_stores(struct recovery *recovery, const struct volume *volume, uint64_t now_ns)
{
	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++)
		collect(&recovery->patients[i], now_ns);
	for (uint32_t i = 0; recovery->program && i < volume->record.nr_stores; i++)
		tend_store(recovery, volume, i, now_ns);
}

void recovery_close(struct recovery *recovery)
{
	for (uint32_t i = 0; i < HOTBLK_MAX_DEVICES; i++) {
		if (recovery->patients[i].pid)
			close(recovery->patients[i].output_fd);
	}
}

uint64_t recovery_lost_ns(const struct recovery *recovery, const uuid_t id)
{
	for (uint32_t i = 1; i < HOTBLK_MAX_DEVICES; i++) {
		if (recovery->patients[i].known && !uuid_compare(recovery->patients[i].id, id))
			return recovery->patients[i].lost_ns;
	}
	return 0;
}
