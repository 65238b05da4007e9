FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
# curl is for health checks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 999 --user-group --groups dialout loopbench \
    && install --directory --owner loopbench --group loopbench /data /bench
COPY --from=build /source/target/release/loopbench /usr/local/bin/
COPY LICENSE-APACHE LICENSE-MIT /usr/share/doc/loopbench/
USER loopbench
WORKDIR /data
EXPOSE 8750
ENTRYPOINT ["loopbench"]
CMD ["--help"]
