# From the project's root: docker build -f deploy/container/Dockerfile -t millwatch .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY millwatch millwatch
COPY detectors detectors
COPY offline offline
COPY service service
RUN python -m venv /opt/millwatch \
    && /opt/millwatch/bin/pip install --no-cache-dir ".[broker,modbus,opcua,sql]"

FROM python:3.11-slim-bookworm
RUN useradd --uid 9840 --user-group --home-dir /var/lib/millwatch --shell /usr/sbin/nologin millwatch \
    && install -d -o millwatch -g millwatch /var/lib/millwatch
COPY --from=build /opt/millwatch /opt/millwatch
COPY deploy/container/millwatch.toml /etc/millwatch/millwatch.toml
# The compiled detectors stay with the state, so that the rest can be read-only.
ENV PATH=/opt/millwatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/millwatch/compiled
USER 9840:9840
WORKDIR /var/lib/millwatch
VOLUME /var/lib/millwatch
EXPOSE 9840
HEALTHCHECK --start-period=2m --timeout=10s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9840); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["millwatch"]
CMD ["run", "--config", "/etc/millwatch/millwatch.toml"]
