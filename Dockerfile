ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=scratch

FROM ${BUILD_IMAGE} AS build
WORKDIR /build
COPY . .
# Linked statically, so that the image needs no C library.
RUN cargo rustc --locked --release --bin sidegate -- -C target-feature=+crt-static -C strip=symbols \
    && cp target/release/sidegate /sidegate

FROM ${RUNTIME_IMAGE}
# For fetching issuers' keys.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /sidegate /usr/local/bin/sidegate
USER 65532:65532
ENTRYPOINT ["/usr/local/bin/sidegate"]
