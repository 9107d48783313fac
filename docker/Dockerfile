# `make image` builds and checks it. By hand, from the project's folder:
#   docker build --platform linux/amd64 -f docker/Dockerfile -t biomech .
#   docker run --rm --shm-size 1g --user "$(id -u):$(id -g)" -v "$PWD":/data biomech mpirun -n 4 python /opt/biomech/demos/inflation.py
ARG BASE=docker.io/library/debian:trixie-slim
FROM $BASE

COPY docker/install.sh /opt/biomech/docker/
COPY scripts/system-packages.txt /opt/biomech/scripts/
RUN bash /opt/biomech/docker/install.sh system

COPY . /opt/biomech
RUN bash /opt/biomech/docker/install.sh toolkit

# DOLFINx and Matplotlib ask for a home, which an unknown user id does not have.
ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp
WORKDIR /data
CMD ["biomech", "--help"]
