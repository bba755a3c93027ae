# A cron job that finds the faults in each new stack in a folder, and prints only on failure.
#   */15 * * * *  PATH=/usr/local/bin:/usr/bin:/bin make -f /srv/flows/cron/Makefile INBOX=/srv/inbox
# Warnings go to a .log file beside each result.
# File names must hold no spaces. A stack that fails is tried again when it changes, or its .failed file is removed.

INBOX ?= inbox
OUTBOX ?= $(INBOX)/faults
MEMORY ?= 2G
# A file that changed in the last minutes may still be arriving.
SETTLED ?= 2

SHELL := bash
.SHELLFLAGS := -o pipefail -c
.DELETE_ON_ERROR:
.SILENT:
MAKEFLAGS += --silent --no-print-directory
.PHONY: locked results

this := $(lastword $(MAKEFILE_LIST))
stacks = $(shell find $(INBOX)/ -maxdepth 1 -name '*.sgy' ! -newermt '$(SETTLED) minutes ago')

# If the last run still holds the lock, this one leaves quietly.
locked:
	ls -d $(INBOX)/ > /dev/null
	mkdir -p $(OUTBOX)
	flock --nonblock --conflict-exit-code 0 $(OUTBOX)/.lock $(MAKE) --keep-going -f $(this) results

results: $(patsubst $(INBOX)/%,$(OUTBOX)/%,$(stacks))

$(OUTBOX)/%.sgy: $(INBOX)/%.sgy
	[[ $@.failed -nt $< ]] || { \
	    sgy-faultsim --memory $(MEMORY) --thin $< -o $@ 2> $@.failed && mv $@.failed $@.log || { cat $@.failed >&2; false; }; }
