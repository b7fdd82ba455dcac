# From the repository's root: docker build -f deploy/Dockerfile -t rkhm-stream:0.2.0 .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY core core
COPY rkhm_stream rkhm_stream
RUN python -m venv /opt/rkhm-stream && /opt/rkhm-stream/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/rkhm-stream /opt/rkhm-stream
ENV PATH=/opt/rkhm-stream/bin:$PATH PYTHONUNBUFFERED=1
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["rkhm-stream"]
CMD ["--help"]
