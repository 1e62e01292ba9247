version: v2
clean: true
inputs:
  - directory: ../../proto
plugins:
  - local: protoc-gen-ts_proto
    out: generated
    strategy: all
    opt: [importSuffix=.js, forceLong=bigint, outputJsonMethods=false]
