# SPDX-License-Identifier: GPL-2.0
# The VM suite. 'make selftests' in the top folder sets KSELFTEST, OUTPUT and the flags.

TEST_GEN_PROGS := $(basename $(wildcard *.c))
TEST_PROGS := $(filter-out endurance.sh journals.sh lib.sh network.sh pools.sh,$(wildcard *.sh))
TEST_PROGS_EXTENDED := endurance.sh
TEST_FILES := journals.sh lib.sh network.sh pools.sh ../assert.sh ../limit.sh ../vm/disks.sh ../vm/hosts.sh ../vm/servers.sh \
	      ../../ctl/install/69-hotblk.rules ../../ctl/install/libvirt-hook
LOCAL_HDRS := $(wildcard *.h)
CFLAGS += -isystem $(KSELFTEST)

include $(KSELFTEST)/lib.mk

$(TEST_GEN_PROGS): $(LIBHOTBLK)
