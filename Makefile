# SPDX-License-Identifier: GPL-2.0
#
# make             hotblkctl, and the module if the running kernel's headers exist
# make install     hotblkctl, its units and its manual, by PREFIX and DESTDIR; uninstall undoes it
# make install-module
# make deb         the packages hotblk and hotblk-dkms, in build/deb
# make demo        a database on a slow disk gets faster, and a pool heals, in a VM
#                  with TRACE=file, a trace does; VM_KERNEL=6.1 or 6.12 takes an older kernel
# make demo-ceph   a VM's disk in Ceph moves between two hosts; bench-ceph and soak-ceph measure and try that
# make test        unit tests, and samples of the compatibility and VM suites; test-all runs all of them
# make test-compat the released program and module against today's
# make mutants     one-line breaks of the safety code, each of which a test must catch; MUTANTS names some
# make test-debug  a larger sample under KASAN, lockdep and kmemleak
# make test-install  the packages on a Debian with systemd, through reboots and power cuts
# make bench       the speed and memory figures of docs/performance.md; CASES and CONTENDERS name some
# make bench-quick the main ones in under 20 minutes: hotblk beside the latest figures of its peers
# make experiments the published policies' claims, in the simulator
# make predict     TRACE=file on a live volume and in the simulator
# make fuzz        libFuzzer on the readers of traces, labels and maps
# make soak        pools and write-back under a thousand power cuts each, and many schedules of faults
# make lint        formatters, linters and type checks

KERNEL ?= $(shell uname -r)
KDIR ?= /lib/modules/$(KERNEL)/build
KBUILD_MAKE = $(MAKE)
CLANG ?= clang
BPFTOOL ?= $(shell PATH=$$PATH:/usr/sbin command -v bpftool || echo bpftool)
CFLAGS ?= -O2 -g

LIBRARIES := libbpf liburing libnl-genl-3.0 devmapper blkid inih libkmod json-c \
	     smartcols mount libxxhash uuid libarchive ncursesw libnvme liburiparser libisal libsystemd
INCLUDES = -D_GNU_SOURCE -Iinclude -Ictl -isystem build/bpf \
	   $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(LIBRARIES)))
WARNINGS := -Wall -Wextra -Werror -Wmissing-prototypes -Wstrict-prototypes -Wshadow -Wvla \
	    -Wno-unused-parameter
COMPILE = $(CC) -std=gnu11 $(INCLUDES) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) -MD -MP
LDLIBS = -Wl,--as-needed $(shell pkg-config --libs $(LIBRARIES)) -lm
BPF_FLAGS = -target bpf -mcpu=v3 -O2 -g -Iinclude -idirafter /usr/include/$(shell $(CC) -dumpmachine)

CLI_SOURCES := $(wildcard ctl/cli/*.c ctl/cli/*/*.c)
LIB_SOURCES := $(filter-out $(CLI_SOURCES),$(wildcard ctl/*/*.c ctl/*/*/*.c))
SKELETONS := $(patsubst %.bpf.c,build/%.skel.h,$(wildcard bpf/*.bpf.c))
MODULE_SOURCES := Kbuild $(wildcard kmod/*.[ch] include/*.h)
MODULE_DIR := build/kmod/$(KERNEL)

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all module clean

all: build/hotblkctl $(if $(wildcard $(KDIR)/Makefile),module)

build/hotblkctl: $(CLI_SOURCES:%.c=build/%.o) build/libhotblk.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LDLIBS)

build/libhotblk.a: $(LIB_SOURCES:%.c=build/%.o)
	rm -f $@
	$(AR) rcs $@ $^

build/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(COMPILE) -c -o $@ $<

build/bpf/%.bpf.o: bpf/%.bpf.c $(wildcard bpf/*.h include/*.h)
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -Wall -Wextra -Werror -Wno-unused-parameter -c -o $@ $<

build/bpf/%.skel.h: build/bpf/%.bpf.o
	$(BPFTOOL) gen skeleton $< >$@

module: $(MODULE_DIR)/dm-hotblk.ko

# Kbuild writes beside the sources, so each kernel gets its own tree of links to them.
$(MODULE_DIR)/dm-hotblk.ko: $(MODULE_SOURCES)
	@mkdir -p $(@D)/kmod $(@D)/include
	@for file in $^; do ln -sf "$(CURDIR)/$$file" $(@D)/$$file; done
	+$(KBUILD_MAKE) -C $(KDIR) M=$(abspath $(@D)) $(KBUILD_FLAGS) modules

clean:
	rm -rf build

include ctl/install/install.mk tests/tests.mk
-include $(shell find build/ctl build/tests build/asan -name '*.d' 2>/dev/null)
