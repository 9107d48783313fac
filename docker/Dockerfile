# From the project's folder:
#   docker build --platform linux/amd64 -f docker/Dockerfile -t biomech .
#   docker run --rm --shm-size 1g -v "$PWD":/data biomech mpirun -n 4 python /opt/biomech/demos/inflation.py
FROM debian:trixie-slim

COPY scripts/system-packages.txt /opt/biomech/scripts/
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates python3-dev python3-venv \
      $(sed '/^#/d; s/ .*//' /opt/biomech/scripts/system-packages.txt) \
 && rm -rf /var/lib/apt/lists/*

COPY . /opt/biomech
ENV PATH=/opt/venv/bin:$PATH
RUN python3 -m venv /opt/venv \
 && pip install --no-cache-dir --constraint /opt/biomech/constraints.txt "/opt/biomech[solver]" \
 && biomech doctor

WORKDIR /data
CMD ["biomech", "--help"]
