from .analysis.choose import make_controls as make_controls
from .analysis.viability import Viability as Viability
from .analysis.viability import viability as viability
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .io.reader import read_fishery as read_fishery
from .model.controls import Controls as Controls
from .model.draws import Draws as Draws
from .model.draws import draw as draw
from .model.fishery import Fishery as Fishery
from .model.growth import age_at_length as age_at_length
from .model.growth import length_at_age as length_at_age
from .model.growth import weight_at_length as weight_at_length
from .model.projection import Outcomes as Outcomes
from .model.projection import project as project
from .model.projection import simulate as simulate
from .model.selection import dome as dome
from .model.selection import ogive as ogive
from .model.step import State as State
from .model.step import Year as Year
from .model.step import initial_state as initial_state
from .model.step import step as step

__version__: str
