# The Home Assistant add-on. It is built from this folder's Dockerfile.
name: sunsweep
version: "0.1.0"
slug: sunsweep
description: Finds degrading rooftop PV strings early, from your inverter's readings or a tracer
arch:
  - aarch64
  - amd64
stage: experimental
backup: cold # a database that is being written cannot be copied as a file
timeout: 40
ingress: true
ingress_port: 8080
ingress_stream: true # for uploads
panel_icon: mdi:solar-panel
panel_title: sunsweep
homeassistant_api: true
services:
  - mqtt:want
map:
  - addon_config:rw
environment:
  SUNSWEEP_CONFIG: /config
ports:
  8080/tcp: null
ports_description:
  8080/tcp: The page and the API with a token. The sidebar does not need it.
