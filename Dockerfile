# For x86-64 and 64-bit Arm, by itself or as the Home Assistant add-on. See docs/home-assistant.md.
FROM python:3.12-slim-bookworm

RUN apt-get update \
    && apt-get install --yes --no-install-recommends mosquitto \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml requirements.lock README.md LICENSE /source/
COPY firmware /source/firmware
COPY host /source/host
COPY shared /source/shared
COPY tools /source/tools
RUN pip install --no-cache-dir --constraint /source/requirements.lock /source && rm -rf /source

ENV SUNSWEEP_KEYS=/data/keys
VOLUME /data
EXPOSE 8080 1883
CMD ["sunsweep", "container"]
