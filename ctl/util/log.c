// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "util/log.h"
#include "util/text.h"

static bool to_journal;
static _Thread_local const char *subject;

void log_set_subject(const char *name)
{
	subject = name;
}

void log_open(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	AUTO_FREE char *own = NULL;
	struct stat status;

	to_journal = false;
	if (!stream || fstat(STDERR_FILENO, &status))
		return;
	own = xasprintf("%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
	to_journal = !strcmp(stream, own);
}

static PRINTF(2, 0) void log_line(int level, const char *format, va_list args)
{
	int saved_errno = errno;
	char line[2048];
	int length = subject ? snprintf(line, sizeof(line), "%.200s: ", subject) : 0;

	errno = saved_errno;
	vsnprintf(line + length, sizeof(line) - length, format, args);
	text_hide_secrets(line);
	text_make_printable(line);
	if (to_journal)
		fprintf(stderr, "<%d>%s\n", level, line);
	else
		fprintf(stderr, "%s: %s%s\n", program_invocation_short_name,
			level == LOG_WARNING ? "warning: " : "", line);
	errno = saved_errno;
}

#define DEFINE_LOG(name, level)                \
	void name(const char *format, ...)     \
	{                                      \
		va_list args;                  \
		va_start(args, format);        \
		log_line(level, format, args); \
		va_end(args);                  \
	}

DEFINE_LOG(log_error, LOG_ERR)
DEFINE_LOG(log_warning, LOG_WARNING)
DEFINE_LOG(log_info, LOG_INFO)
