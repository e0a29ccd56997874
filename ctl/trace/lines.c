// SPDX-License-Identifier: GPL-2.0
#include "trace/input.h"
#include "util/log.h"
#include "util/text.h"

#define BUFFER_BYTES (2 * MAX_LINE_BYTES)

static int decode(struct lines *lines)
{
	struct input *input = lines->input;
	size_t bytes = input_available(input), room = lines->buffer + BUFFER_BYTES - lines->end;
	char *from = (char *)input->buffer + input->start;

	if (!lines->converter) {
		bytes = MIN(bytes, room);
		lines->end = mempcpy(lines->end, from, bytes);
		input->start += bytes;
		return 0;
	}
	if (iconv(lines->converter, &from, &bytes, &lines->end, &room) == (size_t)-1 &&
	    (errno == EILSEQ || (errno == EINVAL && input->ended)))
		return fail(-EILSEQ, "%s has a broken character somewhere after line %" PRIu64,
			    input->name, lines->number);
	input->start = input->end - bytes;
	return 0;
}

/* Returns how many bytes it has added. */
static int refill(struct lines *lines)
{
	size_t kept = lines->end - lines->at;
	char *fresh = lines->buffer + kept;
	int err;

	lines->at = memmove(lines->buffer, lines->at, kept);
	lines->end = fresh;
	err = input_fill(lines->input, INPUT_PEEK_BYTES) ?: decode(lines);
	*lines->end = '\0';
	for (char *zero = fresh; (zero += strlen(zero)) < lines->end;)
		*zero = '?';
	return err ?: (int)(lines->end - fresh);
}

bool input_is_text(const struct input *input)
{
	const uint8_t *start = input->buffer + input->start;
	size_t mark_bytes;

	return text_encoding(start, input_available(input), &mark_bytes) ||
	       !memchr(start, 0, MIN(input_available(input), 64));
}

int lines_open(struct lines *lines, struct input *input)
{
	const uint8_t *start = input->buffer + input->start;
	size_t mark_bytes;
	const char *encoding = text_encoding(start, input_available(input), &mark_bytes);
	int err;

	*lines = (struct lines){ .input = input, .buffer = xcalloc(1, BUFFER_BYTES + 1) };
	lines->at = lines->end = lines->buffer;
	input->start += mark_bytes;
	if (encoding) {
		iconv_t converter = iconv_open("UTF-8", encoding);

		if ((intptr_t)converter == -1)
			return fail_errno("cannot convert %s from %s: %m", input->name, encoding);
		lines->converter = converter;
	}
	err = refill(lines);
	return MIN(err, 0);
}

void lines_close(struct lines *lines)
{
	if (lines->converter)
		iconv_close(lines->converter);
	free(lines->buffer);
}

void lines_sample(const struct lines *lines, struct sample *sample)
{
	bool whole = lines->input->ended && !input_available(lines->input);
	char *at = sample->text = xasprintf("%s", lines->at);

	for (sample->nr = 0; *at && sample->nr < MAX_SAMPLE_LINES;) {
		char *end = at + strcspn(at, "\r\n"), *line = at;

		if (!*end && !whole)
			break;
		at = end + (end[0] == '\r' && end[1] == '\n' ? 2 : *end != '\0');
		*end = '\0';
		sample->lines[sample->nr++] = line;
	}
}

int lines_next(struct lines *lines, char **line)
{
	char *end;

	for (;;) {
		int added;

		if (lines->after_cr && lines->at < lines->end) {
			lines->at += *lines->at == '\n';
			lines->after_cr = false;
		}
		end = lines->at + strcspn(lines->at, "\r\n");
		if ((size_t)(end - lines->at) > MAX_LINE_BYTES)
			return fail(-E2BIG, "%s, line %" PRIu64 ": longer than 64 KiB",
				    lines->input->name, lines->number + 1);
		if (*end)
			break;
		added = refill(lines);
		if (added < 0)
			return added;
		end = lines->end;
		if (!added)
			break;
	}
	*line = lines->at < lines->end ? lines->at : NULL;
	lines->number += *line != NULL;
	lines->after_cr = *end == '\r';
	lines->at = end + (*end != '\0');
	*end = '\0';
	return 0;
}
