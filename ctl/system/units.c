// SPDX-License-Identifier: GPL-2.0
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "meta/catalog.h"
#include "settings/settings.h"
#include "system/system.h"
#include "util/log.h"
#include "volume/ops.h"

#define GENERATED_FOLDER "/run/systemd/generator"
#define STAMP "/hotblk.installed"
#define VOLUME_UNIT "hotblk-volume@%s.service"
#define CONTROLLER_UNIT "hotblk@%s.service"
#define FLEET_UNIT "hotblk.service"
#define FLEET_ENABLED "/etc/systemd/system/sysinit.target.wants/" FLEET_UNIT
#define ORDER_FILE ".d/order.conf"

#define AFTER_NETWORK                                                                   \
	"Wants=network-online.target\n"                                                 \
	"After=network-online.target iscsi.service open-iscsi.service rbdmap.service\n" \
	"After=blk-availability.service\n"                                              \
	"[Service]\nRestart=on-failure\nRestartSec=30\n"

#define STARTS_FLEET \
	"[Service]\nExecStartPost=\nExecStartPost=-/bin/systemctl --no-block start " FLEET_UNIT "\n"

bool units_start_by_themselves(const struct record *record)
{
	return !host_is_other(&record->host) && settings_boot(record->name) != BOOT_MANUAL;
}

bool units_share_controller(const struct record *record)
{
	struct stat status;

	return record->attachment || record_shares(record) || !lstat(FLEET_ENABLED, &status);
}

/* A mirror volume can do without its stores, which join when they answer, unless they have its journal. */
static bool needs_network(const struct record *record)
{
	enum boot boot = settings_boot(record->name);
	bool remote = is_uri(record->origin_path);

	for (uint32_t i = 0; i < record->nr_stores; i++)
		remote |= is_uri(record->stores[i].path) &&
			  (record_ops(record)->needs_stores || record->stores[i].journal_slots);
	return boot == BOOT_NETWORK || (remote && boot != BOOT_LOCAL);
}

/*
 * All mounts of a kind come after its "pre" target, whatever name they use for the device. A
 * mount that lacks _netdev would make a cycle through the device's own target.
 */
static char *order_of(const struct record *record, bool of_volume)
{
	char escaped[4 * NAME_BYTES], *end = escaped;
	const char *controller = of_volume && units_share_controller(record) ? STARTS_FLEET : "";
	AUTO_FREE char *targets = NULL;

	/* No mount waits for it, and its controller attaches it. */
	if (record->attachment)
		return xasprintf("[Unit]\nAssertPathExists=\n%s", controller);
	if (needs_network(record))
		return xasprintf(
			"[Unit]\nWants=remote-fs-pre.target\nBefore=remote-fs-pre.target\n%s%s",
			of_volume ? AFTER_NETWORK : "After=network-online.target\n", controller);
	for (const char *at = record->name; *at; at++)
		end = *at == '-' ? mempcpy(end, "\\x2d", strlen("\\x2d")) : mempcpy(end, at, 1);
	*end = '\0';
	targets = xasprintf("local-fs-pre.target blockdev@dev-mapper-%s.target", escaped);
	return xasprintf("[Unit]\nWants=%s\nBefore=%s\n%s", targets, targets, controller);
}

static char *order_path(const char *folder, const char *name, bool of_volume)
{
	return xasprintf(of_volume ? "%s/" VOLUME_UNIT ORDER_FILE :
				     "%s/" CONTROLLER_UNIT ORDER_FILE,
			 folder, name);
}

static int write_order(const char *folder, const struct record *record, bool of_volume)
{
	AUTO_FREE char *path = order_path(folder, record->name, of_volume);
	AUTO_FREE char *text = order_of(record, of_volume);

	return file_replace(path, text, strlen(text), false);
}

/* Only the link's name counts. */
static int want(const char *folder, const char *target, const char *unit)
{
	AUTO_FREE char *wants = xasprintf("%s/%s.target.wants", folder, target);
	AUTO_FREE char *link = xasprintf("%s/%s", wants, unit);
	size_t length = strcspn(unit, "@");
	AUTO_FREE char *file = xasprintf("../%.*s%s", (int)length, unit,
					 unit[length] ? "@.service" : "");
	int err = folder_make(wants);

	return !err && symlink(file, link) && errno != EEXIST ? negative_errno() : err;
}

static int generate(const char *folder, const struct record *record)
{
	AUTO_FREE char *controller = xasprintf(CONTROLLER_UNIT, record->name);
	AUTO_FREE char *volume = xasprintf(VOLUME_UNIT, record->name);
	int err = write_order(folder, record, true) ?: write_order(folder, record, false);

	if (err || !units_start_by_themselves(record))
		return err;
	if (record->attachment)
		return want(folder, "sysinit", FLEET_UNIT);
	/* A controller's own unit wants its volume. */
	return want(folder, needs_network(record) ? "multi-user" : "sysinit",
		    units_share_controller(record) ? volume : controller);
}

int units_generate(const char *folder)
{
	AUTO_FILES char **exports = file_list(EXPORTS_FOLDER, "*.json");
	AUTO_FREE char *stamp = xasprintf("%s" STAMP, folder);
	int err = file_replace(stamp, "", 0, false);

	for_each_record(record)
		err = generate(folder, record) ?: err;
	if (!err && exports[0])
		err = want(folder, "multi-user", "hotblk-exports.service");
	return err ? fail(err, "cannot write units in %s: %s", folder, strerror(-err)) : 0;
}

static bool installed(void)
{
	return !access(GENERATED_FOLDER STAMP, F_OK);
}

static bool succeeds(const char *const *words)
{
	int status = -1;
	pid_t pid;

	if (!posix_spawnp(&pid, words[0], NULL, NULL, (char *const *)words, environ))
		waitpid(pid, &status, 0);
	if (status)
		log_warning("'systemctl %s' failed", words[1]);
	return !status;
}

#define SYSTEMCTL(...) succeeds((const char *[]){ "systemctl", __VA_ARGS__, NULL })

void units_update(const char *name)
{
	AUTO_FREE struct record *record = xcalloc(1, sizeof(*record));
	AUTO_FREE char *path = order_path(GENERATED_FOLDER, name, true), *wanted = NULL;
	char found[2 * KIB] = "";

	if (!installed())
		return;
	wanted = catalog_load(name, record) ? order_of(record, true) : NULL;
	file_read(path, found, sizeof(found) - 1);
	if (!strcmp(found, wanted ?: "") || !SYSTEMCTL("daemon-reload"))
		return;
	if (wanted && needs_network(record) && !record->attachment)
		log_warning(
			"%s starts after the network; without _netdev in fstab, the next boot fails",
			name);
}

/* The volume's own unit is what stops it at shutdown. */
char *units_start(const struct record *record)
{
	AUTO_FREE char *own = xasprintf(CONTROLLER_UNIT, record->name);
	AUTO_FREE char *volume = xasprintf(VOLUME_UNIT, record->name);
	bool shares = units_share_controller(record);

	units_update(record->name);
	if (!installed() || !SYSTEMCTL("start", shares ? FLEET_UNIT : own,
				       shares && !record->attachment ? volume : NULL))
		return NULL;
	return xasprintf("%s", shares ? FLEET_UNIT : own);
}

/* Called from a unit, it could wait for a job that waits for that unit. */
void units_stop(const char *name)
{
	AUTO_FREE char *controller = xasprintf(CONTROLLER_UNIT, name);
	AUTO_FREE char *volume = xasprintf(VOLUME_UNIT, name);

	if (installed())
		SYSTEMCTL("stop", controller, volume,
			  getenv("INVOCATION_ID") ? "--no-block" : NULL);
	units_update(name);
}
