# Installing, the filter as a library, and the Debian package.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man
DOCDIR ?= $(PREFIX)/share/doc/broomd
SYSCONFDIR ?= $(if $(filter /usr /usr/,$(PREFIX)),,$(PREFIX))/etc
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)

VERSION := $(shell sed -n 's/.*BROOMD_VERSION "\(.*\)"/\1/p' server/config/version.h)
SONAME := libbroom.so.$(firstword $(subst ., ,$(VERSION)))
SHARED := libbroom.so.$(VERSION)
FILTER_LIBS := -lm -pthread
FILL_IN = sed -e 's|@VERSION@|$(VERSION)|g' -e 's|@PREFIX@|$(PREFIX)|g' \
	-e 's|@LIBDIR@|$(LIBDIR)|g' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|g' -e 's|@DOCDIR@|$(DOCDIR)|g' \
	-e 's|@SYSCONFDIR@|$(SYSCONFDIR)|g' -e 's|@LIBS@|$(FILTER_LIBS)|g'

.PHONY: library install uninstall deb

library: $(BUILD)/libbroom.a $(BUILD)/$(SHARED) ## build the filter as libbroom, static and shared

# One object with only the public names left global, so that neither library can clash with the
# program that links it.
$(BUILD)/libbroom.o: $(call objects,$(FILTER_SOURCES)) filter/broom.h
	$(CC) -r -nostdlib -o $@ $(filter %.o,$^)
	$(OBJCOPY) $$(grep -o 'broom_[a-z_]*(' filter/broom.h | sed 's/\(.*\)(/-G \1/' | sort -u) $@

$(BUILD)/libbroom.a: $(BUILD)/libbroom.o
	$(AR) rcs $@ $<

$(BUILD)/$(SHARED): $(BUILD)/libbroom.o
	$(CC) $(ALL_CFLAGS) $(filter-out -pie,$(ALL_LDFLAGS)) -shared -Wl,-soname,$(SONAME) \
		-o $@ $< $(FILTER_LIBS)

install: all library ## install under DESTDIR and PREFIX; an existing broomd.conf is kept
	$(call step,COPY,$(DESTDIR)$(PREFIX)) install -D -m 755 $(BUILD)/broomd "$(DESTDIR)$(BINDIR)/broomd"
	install -D -m 755 -t "$(DESTDIR)$(PREFIX)/share/broomd" scripts/repoint-proxy.sh
	install -D -m 644 filter/broom.h "$(DESTDIR)$(INCLUDEDIR)/broom.h"
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $(BUILD)/libbroom.a $(BUILD)/$(SHARED)
	ln -sf $(SHARED) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libbroom.so"
	$(FILL_IN) scripts/package/broom.pc.in | \
		install -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/broom.pc"
	$(FILL_IN) docs/broomd.1.in | install -D -m 644 /dev/stdin "$(DESTDIR)$(MANDIR)/man1/broomd.1"
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)" $(wildcard docs/*.md docs/*.acl docs/*.c docs/*.yml docs/*.png docs/*.svg)
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/guides" $(wildcard docs/guides/*)
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/examples" $(wildcard docs/examples/*)
	test -e "$(DESTDIR)$(SYSCONFDIR)/broomd.conf" || \
		install -D -m 644 broomd.conf "$(DESTDIR)$(SYSCONFDIR)/broomd.conf"

uninstall: ## remove what install put in place, apart from broomd.conf
	$(RM) "$(DESTDIR)$(BINDIR)/broomd" "$(DESTDIR)$(INCLUDEDIR)/broom.h" \
		"$(DESTDIR)$(MANDIR)/man1/broomd.1" "$(DESTDIR)$(PREFIX)/share/broomd/repoint-proxy.sh" \
		$(foreach file,libbroom.a libbroom.so $(SONAME) $(SHARED) pkgconfig/broom.pc,\
			"$(DESTDIR)$(LIBDIR)/$(file)") \
		$(foreach file,$(patsubst docs/%,%,$(wildcard docs/*.* docs/*/*)),"$(DESTDIR)$(DOCDIR)/$(file)")

deb: ## build build/broomd_VERSION_ARCH.deb, with a systemd unit and a user of its own
	@scripts/packages.sh install build deb
	$(RM) -r $(BUILD)/deb
	$(MAKE) $(PARALLEL) install DESTDIR=$(abspath $(BUILD))/deb PREFIX=/usr \
		LIBDIR=/usr/lib/$$(dpkg-architecture -q DEB_HOST_MULTIARCH)
	scripts/package/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)
