// SPDX-License-Identifier: GPL-2.0
#include "daemon/options.h"
#include "util/log.h"
#include "volume/pool/domains.h"

int reload_read(struct settings *settings, const char *name, const struct daemon_options *options)
{
	int err = settings_load(settings, name, options->config);

	settings->policy = options->policy ?: settings->policy;
	return err;
}

int reload_check(const struct settings *settings, const struct record *record)
{
	return record->copies ? pool_check_code(record, settings->code.code) : 0;
}

static void read_file(struct task *task)
{
	struct reload *self = container_of(task, struct reload, task);

	self->err = reload_read(&self->settings, self->volume->name, self->options);
}

static void judge(struct reload *self)
{
	self->options->settings_refused = self->err ||
					  reload_check(&self->settings, &self->volume->record);
	if (self->options->settings_refused) {
		log_warning("the settings stay as they were");
		return;
	}
	self->changed = memcmp((const char *)&self->settings,
			       (const char *)&self->options->settings, sizeof(self->settings)) != 0;
	if (!self->changed)
		log_info("the settings have not changed");
}

void reload_step(struct reload *reload)
{
	if (reload->reading && reload->task.done) {
		reload_close(reload);
		judge(reload);
	}
	if (reload->reading || reload->changed || !reload->wanted)
		return;
	reload->wanted = false;
	reload->reading = true;
	reload->task.run = read_file;
	task_start(&reload->task, true);
}

void reload_close(struct reload *reload)
{
	if (reload->reading)
		task_end(&reload->task);
	reload->reading = false;
}
