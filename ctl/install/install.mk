# SPDX-License-Identifier: GPL-2.0
# install, uninstall and deb. The top Makefile includes this.

.PHONY: install uninstall install-module install-source deb

PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
SHAREDIR ?= $(PREFIX)/share
SYSTEMDDIR ?= $(PREFIX)/lib/systemd
UDEVDIR ?= $(PREFIX)/lib/udev
export VERSION := $(shell sed -n 's/.*HOTBLK_VERSION "\(.*\)"/\1/p' include/hotblk_netlink.h)

# Each is MODE:SOURCE:DESTINATION. In a source under ctl/install, @SBINDIR@ is filled in.
FILES = 755:build/hotblkctl:$(SBINDIR)/hotblkctl \
	755:ctl/install/hotblk-generator:$(SYSTEMDDIR)/system-generators/hotblk-generator \
	$(foreach unit,$(wildcard ctl/install/*.service ctl/install/*.timer),\
		644:$(unit):$(SYSTEMDDIR)/system/$(notdir $(unit))) \
	644:ctl/install/69-hotblk.rules:$(UDEVDIR)/rules.d/69-hotblk.rules \
	644:ctl/install/completion.bash:$(SHAREDIR)/bash-completion/completions/hotblkctl \
	644:ctl/install/alerts.yml:$(SHAREDIR)/hotblk/alerts.yml \
	644:ctl/install/dashboard.json:$(SHAREDIR)/hotblk/dashboard.json \
	755:ctl/install/libvirt-hook:$(SHAREDIR)/hotblk/libvirt-hook \
	644:build/hotblkctl.8:$(SHAREDIR)/man/man8/hotblkctl.8 \
	644:build/hotblk.conf.5:$(SHAREDIR)/man/man5/hotblk.conf.5 \
	$(foreach page,README.md $(wildcard docs/*),644:$(page):$(SHAREDIR)/doc/hotblk/$(page))
FOR_FILES = printf '%s\n' $(FILES) | while IFS=: read -r mode from to; do

build/hotblkctl.8: docs/operating.md build/hotblkctl ctl/install/man-page
	ctl/install/man-page hotblkctl 8 'manage hot-block caches and replicated pools' $< build/hotblkctl >$@

build/hotblk.conf.5: docs/settings.md ctl/install/man-page
	@mkdir -p $(@D)
	ctl/install/man-page hotblk.conf 5 'the settings of a hotblk volume' $< >$@

install: build/hotblkctl build/hotblkctl.8 build/hotblk.conf.5
	@$(FOR_FILES) \
		install -v -D -m $$mode $$from "$(DESTDIR)$$to" || exit; \
		case $$from in ctl/*) sed -i 's|@SBINDIR@|$(SBINDIR)|' "$(DESTDIR)$$to" || exit ;; esac; \
	done

# Settings and the records of volumes stay.
uninstall:
	@$(FOR_FILES) rm -fv "$(DESTDIR)$$to" || exit; done
	@cd "$(DESTDIR)$(SHAREDIR)" 2>/dev/null && rmdir doc/hotblk/docs doc/hotblk hotblk 2>/dev/null || true

install-module: module
	$(MAKE) -C $(KDIR) M=$(abspath $(MODULE_DIR)) INSTALL_MOD_PATH="$(DESTDIR)" modules_install
	$(if $(DESTDIR),,depmod $(KERNEL))

# For DKMS.
install-source:
	for file in $(MODULE_SOURCES); do \
		install -D -m 644 $$file "$(DESTDIR)/usr/src/hotblk-$(VERSION)/$$file" || exit; \
	done

deb:
	@tests/install-packages build deb
	rm -rf build/deb
	mkdir -p build/deb/hotblk
	cp -r Kbuild Makefile README.md bpf ctl debian docs include kmod tests build/deb/hotblk
	ctl/install/name-maintainer build/deb/hotblk/debian
	cd build/deb/hotblk && env -u MAKEFLAGS dpkg-buildpackage --build=binary --no-sign
	rm -rf build/deb/hotblk
	lintian --fail-on error --suppress-tags bogus-mail-host,bogus-mail-host-in-debian-changelog,root-in-contact build/deb/*.changes
