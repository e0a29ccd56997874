// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemon/questions.h"
#include "meta/catalog.h"
#include "util/log.h"

#define PATIENCE_SECONDS 10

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
