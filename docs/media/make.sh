#!/bin/sh
# Makes the pictures in this folder: sh docs/media/make.sh
set -e
cd "$(dirname "$0")"
gosc watch gosc semantic --seed 330 --every 2 --fps 3 --out mission.gif
gosc watch gosc semantic --seed 3 --task rescue --slot 40 --out frame.png
gosc watch gosc --seed 3 --timeline timeline.png
gosc watch gosc --seed 3 --agent 1 --timeline timeline_of_one_drone.png
gosc watch gosc --seed 3 --scenario terrain --sensors '{},{"radius":3}' --decoys 12 --failures 2 \
  --slot 45 --out world.png
