// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>

#include "util/log.h"
#include "util/text.h"

static PRINTF(2, 0) void log_line(const char *level, const char *format, va_list args)
{
	int saved_errno = errno;
	char line[2048];

	vsnprintf(line, sizeof(line), format, args);
	text_hide_secrets(line);
	text_make_printable(line);
	fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, level, line);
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

DEFINE_LOG(log_error, "")
DEFINE_LOG(log_warning, "warning: ")
DEFINE_LOG(log_info, "")
