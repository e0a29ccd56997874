// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <linux/filter.h>
#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <unistd.h>

#include "kernel/netlink.h"
#include "kernel/sysfs.h"
#include "util/log.h"

#define MESSAGE_BYTES (32 * KIB)
#define EVENT_QUEUE_BYTES (4 * MIB)
#define MAX_EVENT_READS 256

struct exchange {
	void (*parse)(struct exchange *exchange, struct nlmsghdr *message, struct nlattr **attrs);
	void *result;
	void *context;
	dev_t volume; /* whose events are wanted */
	bool interrupted;
	bool ended;
	int err;
	char reason[128];
};

int netlink_open(struct netlink *link, dev_t volume)
{
	int on = 1, err;

	*link = (struct netlink){ .socket = must(nl_socket_alloc()), .volume = volume };
	err = genl_connect(link->socket);
	link->family = err ?: genl_ctrl_resolve(link->socket, HOTBLK_GENL_NAME);
	if (link->family < 0) {
		netlink_close(link);
		return fail(-ENOENT,
			    "cannot reach the module over netlink: %s; see 'hotblkctl doctor'",
			    nl_geterror(link->family));
	}
	setsockopt(netlink_fd(link), SOL_NETLINK, NETLINK_EXT_ACK, &on, sizeof(on));
	setsockopt(netlink_fd(link), SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof(on));
	nl_socket_set_msg_buf_size(link->socket, MESSAGE_BYTES);
	nl_socket_disable_msg_peek(link->socket);
	return 0;
}

void netlink_close(struct netlink *link)
{
	nl_socket_free(link->socket);
	link->socket = NULL;
}

int netlink_fd(const struct netlink *link)
{
	return nl_socket_get_fd(link->socket);
}

static uint32_t get_u32(struct nlattr **attrs, enum hotblk_attr type)
{
	return attrs[type] ? nla_get_u32(attrs[type]) : 0;
}

static uint64_t get_u64(struct nlattr **attrs, enum hotblk_attr type)
{
	return attrs[type] ? nla_get_u64(attrs[type]) : 0;
}

/* A dump ends in NLMSG_DONE and all else in NLMSG_ERROR. Both start with the result. */
static void take_end(struct exchange *exchange, struct nlmsghdr *message)
{
	int header_bytes = message->nlmsg_type == NLMSG_DONE ? sizeof(int) :
							       sizeof(struct nlmsgerr);
	struct nlattr *reason = nlmsg_find_attr(message, header_bytes, NLMSGERR_ATTR_MSG);

	exchange->ended = true;
	exchange->err = *(int *)nlmsg_data(message);
	STRING_SET(exchange->reason, reason ? nla_get_string(reason) : strerror(-exchange->err));
}

/* Reads one datagram. libnl's own loop would hide the errno and the reason of a refusal. */
static int receive(struct netlink *link, struct exchange *exchange)
{
	AUTO_FREE unsigned char *buffer = NULL;
	struct sockaddr_nl sender;
	int bytes = nl_recv(link->socket, &sender, &buffer, NULL);

	if (bytes <= 0)
		return bytes == -NLE_AGAIN || !bytes ? -EAGAIN : -ENOBUFS;
	for (struct nlmsghdr *message = (void *)buffer; !sender.nl_pid && nlmsg_ok(message, bytes);
	     message = nlmsg_next(message, &bytes)) {
		struct nlattr *attrs[HOTBLK_A_MAX + 1];

		exchange->interrupted |= message->nlmsg_flags & NLM_F_DUMP_INTR;
		if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
			take_end(exchange, message);
		else if (exchange->parse && !genlmsg_parse(message, 0, attrs, HOTBLK_A_MAX, NULL))
			exchange->parse(exchange, message, attrs);
	}
	return 0;
}

static struct nl_msg *start_request(struct netlink *link, enum hotblk_cmd cmd)
{
	struct nl_msg *request =
		must(nlmsg_alloc_size(cmd == HOTBLK_CMD_SET_ALIASES ? 64 * KIB : 8 * KIB));

	genlmsg_put(request, NL_AUTO_PORT, NL_AUTO_SEQ, link->family, 0,
		    cmd == HOTBLK_CMD_GET_MAP ? NLM_F_DUMP : 0, cmd, HOTBLK_GENL_VERSION);
	nla_put_u32(request, HOTBLK_A_VOLUME, link->volume);
	return request;
}

/* The kernel answers while it is being sent to, so this does not wait for anything. */
static int transact(struct netlink *link, struct nl_msg *request, struct exchange *exchange)
{
	int err = nl_send_auto(link->socket, request) < 0 ? -EIO : 0;

	nlmsg_free(request);
	while (!err && !exchange->ended)
		err = receive(link, exchange);
	if (err)
		return fail(err, "cannot talk to the module: %s", strerror(-err));
	if (exchange->err && exchange->err != -ESTALE && exchange->err != -ENODEV &&
	    exchange->err != -EAGAIN)
		log_error("the kernel refused: %s", exchange->reason);
	return exchange->err;
}

static void parse_device(struct kernel_volume *volume, struct nlattr *nest)
{
	struct nlattr *attrs[HOTBLK_A_MAX + 1];
	struct kernel_device *device;

	if (volume->nr_devices == HOTBLK_MAX_DEVICES ||
	    nla_parse_nested(attrs, HOTBLK_A_MAX, nest, NULL))
		return;
	device = &volume->devices[volume->nr_devices++];
	device->devno = get_u32(attrs, HOTBLK_A_DEVNO);
	if (device->devno && volume->nr_devices > 1 && sysfs_layered_store(device->devno)) {
		device->layer_devno = device->devno;
		device->devno = sysfs_layered_store(device->devno);
	}
	nla_memcpy(device->id, attrs[HOTBLK_A_ID], sizeof(device->id));
	device->start_sector = get_u64(attrs, HOTBLK_A_START_SECTOR);
	device->nr_slots = get_u32(attrs, HOTBLK_A_SLOTS);
	device->fua = attrs[HOTBLK_A_FUA];
	device->nr_copies = get_u32(attrs, HOTBLK_A_COPIES);
	device->state = get_u32(attrs, HOTBLK_A_STATE);
	device->cost_ns = get_u32(attrs, HOTBLK_A_COST_NS);
	device->reads = get_u64(attrs, HOTBLK_A_READS);
	device->errors = get_u64(attrs, HOTBLK_A_ERRORS);
	device->stamp = get_u64(attrs, HOTBLK_A_STAMP);
	device->reads_in_flight = get_u32(attrs, HOTBLK_A_READS_IN_FLIGHT);
	device->max_in_flight = get_u32(attrs, HOTBLK_A_MAX_IN_FLIGHT);
	device->nr_pieces = get_u32(attrs, HOTBLK_A_PIECES);
	device->nr_split_slots = get_u32(attrs, HOTBLK_A_SPLIT_SLOTS);
	device->chunk_slots = get_u32(attrs, HOTBLK_A_CHUNK_SLOTS);
	device->nr_chunks = get_u32(attrs, HOTBLK_A_CHUNKS);
}

static void parse_volume(struct exchange *exchange, struct nlmsghdr *message, struct nlattr **attrs)
{
	struct kernel_volume *volume = exchange->result;
	struct nlattr *attr;
	int left;

	*volume = (struct kernel_volume){
		.sectors = get_u64(attrs, HOTBLK_A_SECTORS),
		.extent_sectors = get_u32(attrs, HOTBLK_A_EXTENT_SECTORS),
		.read_only = attrs[HOTBLK_A_READ_ONLY],
		.controller_pid = get_u32(attrs, HOTBLK_A_CONTROLLER_PID),
		.reads = get_u64(attrs, HOTBLK_A_READS),
		.reads_from_stores = get_u64(attrs, HOTBLK_A_READS_FROM_STORES),
		.writes = get_u64(attrs, HOTBLK_A_WRITES),
		.copied_bytes = get_u64(attrs, HOTBLK_A_COPIED_BYTES),
		.map_bytes = get_u64(attrs, HOTBLK_A_MAP_BYTES),
		.sector_bytes = get_u32(attrs, HOTBLK_A_SECTOR_BYTES),
		.pool = { get_u32(attrs, HOTBLK_A_MODE), get_u64(attrs, HOTBLK_A_GENERATION),
			  get_u64(attrs, HOTBLK_A_ACTIVATION) },
		.nr_deferred = get_u32(attrs, HOTBLK_A_NR_DEFERRED),
		.takes_aliases = attrs[HOTBLK_A_BYPASSES],
		.takes_pieces = attrs[HOTBLK_A_PIECE_BUCKETS],
		.takes_intent = attrs[HOTBLK_A_INTENT],
		.keep_sectors = get_u32(attrs, HOTBLK_A_KEEP_SECTORS),
		.nr_bypasses = get_u64(attrs, HOTBLK_A_BYPASSES),
		.attached = attrs[HOTBLK_A_ATTACHED],
		.takes_saved = attrs[HOTBLK_A_UNCHECKED],
		.nr_unchecked = get_u32(attrs, HOTBLK_A_UNCHECKED),
		.piece_buckets = get_u32(attrs, HOTBLK_A_PIECE_BUCKETS),
		.takes_journal = attrs[HOTBLK_A_JOURNAL],
	};
	nla_memcpy(&volume->journal, attrs[HOTBLK_A_JOURNAL], sizeof(volume->journal));
	nla_memcpy(&volume->tenure, attrs[HOTBLK_A_TENURE], sizeof(volume->tenure));
	nla_memcpy(&volume->pool.intent, attrs[HOTBLK_A_INTENT], sizeof(volume->pool.intent));
	nla_for_each_attr(attr, nlmsg_attrdata(message, GENL_HDRLEN),
			  nlmsg_attrlen(message, GENL_HDRLEN), left) {
		if (nla_type(attr) == HOTBLK_A_DEVICE)
			parse_device(volume, attr);
	}
}

int netlink_get(struct netlink *link, struct kernel_volume *volume)
{
	struct exchange exchange = { .parse = parse_volume, .result = volume };

	return transact(link, start_request(link, HOTBLK_CMD_GET), &exchange);
}

bool netlink_query(dev_t devno, struct kernel_volume *volume)
{
	CLEANUP(netlink_close) struct netlink link = {};

	return !netlink_open(&link, devno) && !netlink_get(&link, volume);
}

bool netlink_knows(dev_t devno)
{
	AUTO_FREE struct kernel_volume *volume = xcalloc(1, sizeof(*volume));

	return !access("/sys/module/dm_hotblk", F_OK) && netlink_query(devno, volume);
}

int netlink_attach(struct netlink *link, struct kernel_volume *volume)
{
	struct exchange exchange = { .parse = parse_volume, .result = volume };

	return transact(link, start_request(link, HOTBLK_CMD_ATTACH), &exchange);
}

static void parse_results(struct exchange *exchange, struct nlmsghdr *message,
			  struct nlattr **attrs)
{
	nla_memcpy(exchange->result, attrs[HOTBLK_A_CHANGE_LIST], *(int *)exchange->context);
}

static int apply(struct netlink *link, enum hotblk_cmd cmd, struct hotblk_change *changes,
		 uint32_t nr)
{
	int bytes = (int)(nr * sizeof(*changes));
	struct exchange exchange = { .parse = parse_results, .result = changes, .context = &bytes };
	struct nl_msg *request;

	if (!nr)
		return 0;
	request = start_request(link, cmd);
	nla_put(request, HOTBLK_A_CHANGE_LIST, bytes, changes);
	return transact(link, request, &exchange);
}

static uint8_t carrier(const struct hotblk_change *change)
{
	return change->op == HOTBLK_OP_WATCH || change->op == HOTBLK_OP_UNWATCH ? HOTBLK_CMD_CHECK :
										  HOTBLK_CMD_CHANGE;
}

int netlink_change(struct netlink *link, struct hotblk_change *changes, uint32_t nr)
{
	return apply(link, HOTBLK_CMD_CHANGE, changes, nr);
}

/* Anyone may watch, so only a check shows that the table is still the controller's. */
int netlink_change_or_watch(struct netlink *link, struct hotblk_change *changes, uint32_t nr)
{
	int err = 0;

	for (uint32_t first = 0, end = 0; !err && first < nr; first = end) {
		while (end < nr && carrier(&changes[end]) == carrier(&changes[first]))
			end++;
		err = apply(link, carrier(&changes[first]), changes + first, end - first);
		if (carrier(&changes[first]) == HOTBLK_CMD_CHECK)
			err = netlink_check(link) ?: err;
	}
	return err;
}

int netlink_watch(struct netlink *link, struct hotblk_change change)
{
	return apply(link, HOTBLK_CMD_CHECK, &change, 1) ?: change.result;
}

int netlink_check(struct netlink *link)
{
	return transact(link, start_request(link, HOTBLK_CMD_CHANGE), &(struct exchange){});
}

int netlink_set_store(struct netlink *link, uint32_t device, enum hotblk_attr type, uint32_t value)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_SET_STORE);

	nla_put_u32(request, HOTBLK_A_INDEX, device);
	nla_put_u32(request, type, value);
	return transact(link, request, &(struct exchange){});
}

int netlink_set_mirror(struct netlink *link, enum hotblk_attr type, uint32_t value)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_SET_MIRROR);

	nla_put_u32(request, type, value);
	return transact(link, request, &(struct exchange){});
}

int netlink_set_state(struct netlink *link, uint32_t device, enum hotblk_state state)
{
	return netlink_set_store(link, device, HOTBLK_A_STATE, state);
}

int netlink_reserve(struct netlink *link, uint32_t device, uint32_t nr_chunks)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_RESERVE);

	nla_put_u32(request, HOTBLK_A_INDEX, device);
	nla_put_u32(request, HOTBLK_A_CHUNKS, nr_chunks);
	return transact(link, request, &(struct exchange){});
}

int netlink_set_aliases(struct netlink *link, const struct hotblk_alias *aliases, uint32_t nr)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_SET_ALIASES);

	nl_socket_set_buffer_size(link->socket, 64 * KIB, 64 * KIB);
	nla_put(request, HOTBLK_A_ALIAS_LIST, (int)(nr * sizeof(*aliases)), aliases);
	return transact(link, request, &(struct exchange){});
}

int netlink_set_tenure(struct netlink *link, const struct hotblk_tenure *tenure)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_SET_TENURE);

	nla_put(request, HOTBLK_A_TENURE, sizeof(*tenure), tenure);
	return transact(link, request, &(struct exchange){});
}

int netlink_notify(struct netlink *link, enum hotblk_event event)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_NOTIFY);

	nla_put_u32(request, HOTBLK_A_EVENT, event);
	return transact(link, request, &(struct exchange){});
}

static void parse_copies(struct exchange *exchange, struct nlmsghdr *message, struct nlattr **attrs)
{
	struct nlattr *list = attrs[HOTBLK_A_COPY_LIST];
	netlink_copy_fn **each = exchange->result;

	for (size_t i = 0; list && i < nla_len(list) / sizeof(struct hotblk_copy); i++)
		(*each)(exchange->context, (struct hotblk_copy *)nla_data(list) + i);
}

int netlink_dump(struct netlink *link, netlink_copy_fn *each, void *context, bool *consistent)
{
	struct exchange exchange = { .parse = parse_copies, .result = &each, .context = context };
	int err = transact(link, start_request(link, HOTBLK_CMD_GET_MAP), &exchange);

	*consistent = !exchange.interrupted;
	return err;
}

int netlink_dump_pieces(struct netlink *link, netlink_copy_fn *each, void *context)
{
	struct exchange exchange = { .parse = parse_copies, .result = &each, .context = context };
	struct nl_msg *request = start_request(link, HOTBLK_CMD_GET_MAP);

	nla_put_u32(request, HOTBLK_A_PIECES, 1);
	return transact(link, request, &exchange);
}

int netlink_dump_doubtful(struct netlink *link, netlink_copy_fn *each, void *context)
{
	struct exchange exchange = { .parse = parse_copies, .result = &each, .context = context };
	struct nl_msg *request = start_request(link, HOTBLK_CMD_GET_MAP);

	nla_put_flag(request, HOTBLK_A_DOUBTFUL);
	return transact(link, request, &exchange);
}

static void parse_marked(struct exchange *exchange, struct nlmsghdr *message, struct nlattr **attrs)
{
	struct nlattr *list = attrs[HOTBLK_A_MARKED_LIST];
	marked_fn **each = exchange->result;

	for (size_t i = 0; list && i < nla_len(list) / sizeof(struct hotblk_marked); i++)
		(*each)(exchange->context, (struct hotblk_marked *)nla_data(list) + i);
}

int netlink_dump_marked(struct netlink *link, uint32_t device, marked_fn *each, void *context)
{
	struct exchange exchange = { .parse = parse_marked, .result = &each, .context = context };
	struct nl_msg *request = start_request(link, HOTBLK_CMD_GET_MAP);

	nla_put_flag(request, HOTBLK_A_MARKED);
	nla_put_u32(request, HOTBLK_A_INDEX, device);
	return transact(link, request, &exchange);
}

static void parse_deferred(struct exchange *exchange, struct nlmsghdr *message,
			   struct nlattr **attrs)
{
	*(uint32_t *)exchange->context =
		nla_memcpy(exchange->result, attrs[HOTBLK_A_DEFERRED_LIST],
			   HOTBLK_MAX_DEFERRED * sizeof(struct hotblk_deferred)) /
		sizeof(struct hotblk_deferred);
}

int netlink_get_deferred(struct netlink *link, bool again, struct hotblk_deferred *list,
			 uint32_t *nr)
{
	struct exchange exchange = { .parse = parse_deferred, .result = list, .context = nr };
	struct nl_msg *request = start_request(link, HOTBLK_CMD_GET_DEFERRED);

	*nr = 0;
	if (again)
		nla_put_flag(request, HOTBLK_A_AGAIN);
	return transact(link, request, &exchange);
}

int netlink_set_pool(struct netlink *link, const struct pool_state *state)
{
	struct nl_msg *request = start_request(link, HOTBLK_CMD_SET_POOL);

	if (state->mode != KEEP_MODE)
		nla_put_u32(request, HOTBLK_A_MODE, state->mode);
	nla_put_u64(request, HOTBLK_A_GENERATION, state->generation);
	nla_put_u64(request, HOTBLK_A_ACTIVATION, state->activation);
	if (state->intent.tag)
		nla_put(request, HOTBLK_A_INTENT, sizeof(state->intent), &state->intent);
	return transact(link, request, &(struct exchange){});
}

static void parse_sharers(struct exchange *exchange, struct nlmsghdr *message,
			  struct nlattr **attrs)
{
	struct sharers *sharers = exchange->result;

	sharers->nr = nla_memcpy(sharers->at, attrs[HOTBLK_A_SHARER_LIST], sizeof(sharers->at)) /
		      sizeof(*sharers->at);
}

int netlink_lease(struct netlink *link, struct kernel_volume *volume, uint32_t device,
		  const struct lease_request *request, struct sharers *sharers)
{
	struct nl_msg *message = start_request(link, HOTBLK_CMD_LEASE);
	int err;

	nla_put_u32(message, HOTBLK_A_INDEX, device);
	if (request->wanted_chunks != volume->devices[device].nr_chunks) {
		nla_put_u32(message, HOTBLK_A_CHUNKS, volume->devices[device].nr_chunks);
		nla_put_u32(message, HOTBLK_A_WANTED_CHUNKS, request->wanted_chunks);
	}
	if (request->donor)
		nla_put_u32(message, HOTBLK_A_DONOR, request->donor);
	if (request->bid)
		nla_put(message, HOTBLK_A_BID, sizeof(*request->bid), request->bid);
	if (request->nr_listed)
		nla_put(message, HOTBLK_A_CHUNK_LIST,
			(int)(request->nr_listed * sizeof(*request->chunks)), request->chunks);
	err = transact(link, message,
		       &(struct exchange){ .parse = parse_sharers, .result = sharers });
	for (uint32_t i = 0; !err && i < sharers->nr; i++) {
		if (sharers->at[i].volume == link->volume)
			kernel_note(volume, device, HOTBLK_A_CHUNKS, sharers->at[i].nr_chunks);
	}
	return err;
}

/* An event's first attribute names its volume. A filter loads words as big-endian. */
static void filter_events(const struct netlink *link)
{
	struct sock_filter steps[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, NLMSG_HDRLEN + GENL_HDRLEN + NLA_HDRLEN),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(link->volume), 2, 0),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(link->family), 1, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	struct sock_fprog program = { ARRAY_SIZE(steps), steps };

	setsockopt(netlink_fd(link), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

int netlink_listen(struct netlink *link, const char *group)
{
	int id = genl_ctrl_resolve_grp(link->socket, HOTBLK_GENL_NAME, group);
	int err = id < 0 ? id : nl_socket_add_membership(link->socket, id);
	int bytes = EVENT_QUEUE_BYTES;

	if (err)
		return fail(-EIO, "cannot listen to the module's %s: %s", group, nl_geterror(err));
	if (setsockopt(netlink_fd(link), SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof(bytes)))
		nl_socket_set_buffer_size(link->socket, bytes, 0);
	filter_events(link);
	return 0;
}

static void parse_event(struct exchange *exchange, struct nlmsghdr *message, struct nlattr **attrs)
{
	struct nlattr *changes = attrs[HOTBLK_A_CHANGE_LIST];
	netlink_event_fn **each = exchange->result;
	struct kernel_event event = {
		.type = get_u32(attrs, HOTBLK_A_EVENT),
		.device = get_u32(attrs, HOTBLK_A_INDEX),
		.state = get_u32(attrs, HOTBLK_A_STATE),
		.extent = get_u32(attrs, HOTBLK_A_EXTENT),
		.nr_extents = get_u32(attrs, HOTBLK_A_NR_EXTENTS),
		.changes = changes ? nla_data(changes) : NULL,
		.nr_changes = changes ? nla_len(changes) / sizeof(struct hotblk_change) : 0,
	};

	if (get_u32(attrs, HOTBLK_A_VOLUME) == exchange->volume)
		(*each)(exchange->context, &event);
}

void netlink_read_events(struct netlink *link, netlink_event_fn *each, void *context)
{
	struct exchange exchange = { .parse = parse_event,
				     .result = &each,
				     .context = context,
				     .volume = link->volume };
	int err = 0;

	nl_socket_set_nonblocking(link->socket);
	for (uint32_t i = 0; i < MAX_EVENT_READS && err != -EAGAIN; i++) {
		err = receive(link, &exchange);
		if (err == -ENOBUFS)
			each(context, &(struct kernel_event){ .type = HOTBLK_EVENT_UNSPEC });
	}
}

const char *kernel_state_name(uint32_t state)
{
	static const char *const names[] = { "healthy", "standby", "failed", "suspect", "joining" };

	return state < ARRAY_SIZE(names) ? names[state] : "unknown";
}
