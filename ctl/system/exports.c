// SPDX-License-Identifier: GPL-2.0
#include <unistd.h>
#include <xxhash.h>

#include "system/system.h"
#include "util/json.h"
#include "util/log.h"
#include "volume/scan.h"

/* What a device keeps through reboots. The name of a dm device may pass to another. */
static char *persistent_id(dev_t devno)
{
	struct identity identity;
	char name[8];

	identity_read(devno, &identity);
	return xasprintf("%s", identity.hardware[0] || SYSFS_TEXT(devno, "dm/name", name) ?
				       identity.hardware :
				       identity.name);
}

static char *saved_path(const char *nqn)
{
	return xasprintf(EXPORTS_FOLDER "/%016" PRIx64 ".json",
			 (uint64_t)XXH3_64bits(nqn, strlen(nqn)));
}

static char *restored_path(dev_t devno)
{
	return xasprintf(RUN_FOLDER "/%u:%u.restored", major(devno), minor(devno));
}

static void add_file(struct json_object *root, const char *key, const char *path)
{
	AUTO_FREE char *absolute = path[0] ? realpath(path, NULL) : NULL;

	json_add_text(root, key, path[0] == '/' ? path : absolute);
}

static struct json_object *encode(const struct export_spec *spec)
{
	AUTO_FREE char *device = persistent_id(spec->devno);
	struct json_object *root = json_new(), *hosts = json_add_array(root, "hosts");

	json_add_text(root, "device", device);
	json_add_text(root, "id", spec->id);
	json_add_text(root, "nqn", spec->address.name);
	json_add_text(root, "address", spec->address.host);
	json_add_u64(root, "port", spec->address.port);
	json_add_bool(root, "tls", spec->address.tls);
	add_file(root, "secret_file", spec->address.secret_file);
	add_file(root, "controller_secret_file", spec->address.controller_secret_file);
	for (const char *const *host = spec->hosts; *host; host++)
		json_object_array_add(hosts, json_text(*host));
	return root;
}

int exports_start(const struct export_spec *spec)
{
	struct device device;
	int err = device_open(&device, spec->devno, DEVICE_WRITE | DEVICE_EXCLUSIVE);

	device_close(&device);
	return err ?: export_add(spec);
}

void exports_save(const struct export_spec *spec)
{
	AUTO_JSON struct json_object *root = encode(spec);
	AUTO_FREE char *path = saved_path(spec->address.name);
	const char *text = json_line(root);
	int err;

	exports_forget(spec->devno, spec->address.name);
	if (!json_get_text(root, "device")[0]) {
		log_warning(
			"%s has no serial number or UUID, so it is not served again after a reboot; a partition of it has one",
			sysfs_path(spec->devno).text);
		return;
	}
	err = folder_make(SETTINGS_FOLDER) ?: file_replace(path, text, strlen(text), true);
	if (err)
		log_warning("cannot write %s, so the export ends at the next boot: %s", path,
			    strerror(-err));
}

bool exports_forget(dev_t devno, const char *nqn)
{
	AUTO_FREE char *device = devno ? persistent_id(devno) : NULL,
		       *restored = restored_path(devno);
	bool forgotten = false;

	unlink(restored);
	for_each_file(file, EXPORTS_FOLDER, "*.json") {
		AUTO_JSON struct json_object *root = json_object_from_file(file);

		if (root && !strcmp(json_get_text(root, device ? "device" : "nqn"), device ?: nqn))
			forgotten |= !unlink(file);
	}
	return forgotten;
}

static int find_device(const char *id, dev_t *found)
{
	uint32_t nr_found = 0;

	for_each_devno(devno, sysfs_list()) {
		AUTO_FREE char *its = scan_readable(devno) ? persistent_id(devno) : NULL;

		if (its && !strcmp(its, id)) {
			*found = devno;
			nr_found++;
		}
	}
	return nr_found == 1 ? 0 :
			       fail(-ENODEV, "%u devices have the id %s, so it is not served",
				    nr_found, id);
}

static bool decode(struct json_object *root, struct export_spec *spec, const char **hosts)
{
	struct json_object *list = json_get(root, "hosts");
	bool valid = json_get_text(root, "device")[0] && nqn_valid(json_get_text(root, "nqn"));

	*spec = (struct export_spec){ .id = json_get_text(root, "id"),
				      .hosts = hosts,
				      .address = { .port = json_get_u64(root, "port"),
						   .tls = json_get_bool(root, "tls") } };
	STRING_SET(spec->address.name, json_get_text(root, "nqn"));
	STRING_SET(spec->address.host, json_get_text(root, "address"));
	STRING_SET(spec->address.secret_file, json_get_text(root, "secret_file"));
	STRING_SET(spec->address.controller_secret_file,
		   json_get_text(root, "controller_secret_file"));
	for (size_t i = 0; i < json_length(list); i++) {
		hosts[i] = json_object_get_string(json_object_array_get_idx(list, i)) ?: "";
		valid &= nqn_valid(hosts[i]);
	}
	return valid && hosts[0];
}

static int restore(const char *path)
{
	AUTO_JSON struct json_object *root = json_object_from_file(path);
	AUTO_FREE const char **hosts = xcalloc(json_length(json_get(root, "hosts")) + 1,
					       sizeof(*hosts));
	AUTO_FREE char *restored = NULL;
	struct export_spec spec;
	int err;

	if (!decode(root, &spec, hosts))
		return fail(-EBADMSG, "%s is damaged; remove it, and use 'hotblkctl serve' again",
			    path);
	err = find_device(json_get_text(root, "device"), &spec.devno);
	if (err || export_exists(spec.devno, NULL))
		return err;
	err = exports_start(&spec);
	restored = restored_path(spec.devno);
	return err ?: file_replace(restored, json_line(root), strlen(json_line(root)), false);
}

int exports_restore(const char *folder)
{
	int err = 0;

	for_each_file(file, folder, "*.json")
		err = restore(file) ?: err;
	return err;
}

bool exports_take_restored(const struct export_spec *spec)
{
	AUTO_FREE char *path = restored_path(spec->devno);
	AUTO_JSON struct json_object *restored = json_object_from_file(path);
	AUTO_JSON struct json_object *wanted = restored ? encode(spec) : NULL;

	unlink(path);
	if (!restored || !export_exists(spec->devno, NULL))
		return false;
	if (json_object_equal(restored, wanted))
		return true;
	export_remove(spec->devno, NULL, sysfs_path(spec->devno).text);
	return false;
}
