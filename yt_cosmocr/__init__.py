from yt_cosmocr import losses
from yt_cosmocr.driver.evolve import evolve
from yt_cosmocr.run import load, Run
from yt_cosmocr.physics.species import *
from yt_cosmocr.physics.injection import *
from yt_cosmocr.physics.plasma import *
from yt_cosmocr.physics.gas import Gas
