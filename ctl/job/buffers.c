// SPDX-License-Identifier: GPL-2.0
#include <pthread.h>
#include <sys/mman.h>

#include "job/buffers.h"

#define NR_SPARES 8

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct {
	void *buffer;
	size_t bytes;
} spares[NR_SPARES];

void *buffer_borrow(size_t bytes)
{
	void *buffer = NULL;

	pthread_mutex_lock(&lock);
	for (uint32_t i = 0; !buffer && i < NR_SPARES; i++) {
		if (spares[i].bytes == bytes) {
			buffer = spares[i].buffer;
			spares[i].bytes = 0;
		}
	}
	pthread_mutex_unlock(&lock);
	if (!buffer)
		buffer = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
			      0);
	return must(buffer == MAP_FAILED ? NULL : buffer);
}

void buffer_return(void *buffer, size_t bytes)
{
	pthread_mutex_lock(&lock);
	for (uint32_t i = 0; buffer && i < NR_SPARES; i++) {
		if (!spares[i].bytes) {
			spares[i].buffer = buffer;
			spares[i].bytes = bytes;
			buffer = NULL;
		}
	}
	pthread_mutex_unlock(&lock);
	if (buffer)
		munmap(buffer, bytes);
}
