# Needs no base image. The programs are static, and are built first:
#
#   make build && docker build -t orthant .

FROM scratch AS empty
WORKDIR /empty

FROM scratch
LABEL org.opencontainers.image.title="Orthant" \
      org.opencontainers.image.description="A distributed spatial index" \
      org.opencontainers.image.licenses="Apache-2.0"
# A new Docker volume takes its owner from the directory that it covers.
COPY --from=empty --chown=65532:65532 /empty /data
COPY --from=empty --chown=65532:65532 /empty /tmp
COPY LICENSE /
COPY bin/orthant bin/orthant-node bin/orthant-router /usr/local/bin/
USER 65532:65532
EXPOSE 7600 7601 7602 7602/udp
CMD ["orthant", "--help"]
