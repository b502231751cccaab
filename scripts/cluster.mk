SHARDS ?=
CLUSTER_DIR ?= $(BUILD)/cluster$(SHARDS)
CLUSTER_PORT ?= 7471

.PHONY: cluster

cluster: ## run a primary, two replicas and three Sentinels until Ctrl-C; SHARDS=2 adds shards and a proxy
	@scripts/packages.sh install build cluster
	@$(MAKE) -s all
	@scripts/cluster.sh $(BUILD)/broomd $(CLUSTER_DIR) $(CLUSTER_PORT) $(SHARDS)
