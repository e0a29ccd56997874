// SPDX-License-Identifier: GPL-2.0
/* Has a pool's controller scrub it now, and reports what that finds. */
#include <unistd.h>

#include "util/file.h"
#include "util/log.h"
#include "verify/verify.h"

#define REQUEST_PATH RUN_FOLDER "/%s.scrub"
#define ANSWER_PATH RUN_FOLDER "/%s.scrubbed"

struct scrub_request scrub_read_request(const char *name)
{
	AUTO_FREE char *path = xasprintf(REQUEST_PATH, name);
	struct scrub_request request;

	return file_read(path, &request, sizeof(request)) == sizeof(request) ?
		       request :
		       (struct scrub_request){};
}

void scrub_answer(const char *name, const struct scrub_row *rows, size_t nr)
{
	AUTO_FREE char *request = xasprintf(REQUEST_PATH, name),
		       *path = xasprintf(ANSWER_PATH, name);

	file_replace(path, rows, nr * sizeof(*rows), false);
	if (scrub_read_request(name).token == rows->nr)
		unlink(request);
}

static int report_rows(struct volume *volume, uint64_t token, const struct verify_options *options)
{
	AUTO_FREE char *path = xasprintf(ANSWER_PATH, volume->name);
	AUTO_FREE struct scrub_row *rows = NULL;
	ssize_t nr = file_read_array(path, (void **)&rows, sizeof(*rows));

	/* A later request begins the scrub again, and so its findings serve both. */
	if (nr < 1 || rows->nr < token)
		return fail(-ECANCELED, "the controller of %s ended before its scrub did",
			    volume->name);
	for (const struct scrub_row *row = rows + 1; row < rows + nr; row++) {
		uint32_t device = uuid_is_null(row->store) ?
					  0 :
					  kernel_find_store(&volume->kernel, row->store);
		typeof(volume_device_name(volume, 0)) name = volume_device_name(volume, device);
		struct verify_report report = { row->verdict, row->extent,
						device ? name.text : NULL, .kept = row->kept,
						.parity = row->parity };

		for (uint64_t i = 0; i < row->nr && row->verdict < NR_VERDICTS; i++)
			options->report(options->context, &report);
	}
	return 0;
}

int verify_pool(struct volume *volume, const struct verify_options *options)
{
	AUTO_FREE char *path = xasprintf(REQUEST_PATH, volume->name);
	int err = volume_lock(volume) ?: volume_refresh(volume);
	struct scrub_request request = { clock_now_ns(), options->bytes_per_second };

	if (!err && !volume->kernel.read_only) {
		err = file_replace(path, &request, sizeof(request), false);
		if (err)
			err = fail(err, "cannot write %s: %s", path, strerror(-err));
		err = err ?: options->scrub(volume);
		if (err)
			unlink(path);
	}
	volume_unlock(volume);
	if (err == -EOPNOTSUPP || (!err && volume->kernel.read_only))
		return verify_pool_alone(volume, options);
	return err ?: report_rows(volume, request.token, options);
}
