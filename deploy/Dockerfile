# From the top of the checkout: docker build --file deploy/Dockerfile --tag turnfill .
FROM python:3.11-slim-bookworm AS build
# For the dependencies that have no wheel on some processors.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential
RUN python -m venv /opt/turnfill
ENV PATH=/opt/turnfill/bin:$PATH PIP_NO_CACHE_DIR=1
# The CPU build goes in first, or pip would fetch gigabytes of CUDA.
RUN pip install torch==2.13.0 --index-url https://download.pytorch.org/whl/cpu
COPY . /source
RUN pip install /source

FROM python:3.11-slim-bookworm
# Debian's build is then the embedded broker, in place of the one that pip brings.
RUN apt-get update && apt-get install --yes --no-install-recommends redis-server \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/turnfill /opt/turnfill
# Open to any user, since the container runs as whoever owns the results on the host.
RUN useradd --uid 1000 turnfill && install --directory --mode 1777 /state /cache
ENV PATH=/opt/turnfill/bin:$PATH \
    USER=turnfill \
    HOME=/cache \
    NUMBA_CACHE_DIR=/cache/numba \
    TURNFILL_HOST=0.0.0.0 \
    TURNFILL_LOG_FORMAT=json
# Compiled now, so that the first part does not wait. Another kind of processor compiles anew.
RUN turnfill compile && chmod -R a+rwX /cache
USER 1000:1000
EXPOSE 9464 9465
ENTRYPOINT ["turnfill"]
CMD ["run", "/inbox", "--out", "/results", "--state", "/state"]
