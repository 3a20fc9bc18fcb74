# The public names. Type checkers read them here, and so does __init__.py.
from .corrections.apply_corrections import ApplyCorrections as ApplyCorrections
from .corrections.find_layers import find_layers as find_layers
from .data import LayerData as LayerData
from .data import SurveyData as SurveyData
from .data import TomographyData as TomographyData
from .errors import ReconstructionError as ReconstructionError
from .experiment import GateSurvey as GateSurvey
from .experiment import LayerReconstruction as LayerReconstruction
from .experiment import LayerReconstructionAnalysis as LayerReconstructionAnalysis
from .experiment import UnitaryReconstruction as UnitaryReconstruction
from .experiment import UnitaryReconstructionAnalysis as UnitaryReconstructionAnalysis
from .reconstruction import Comparison as Comparison
from .reconstruction import LayerResult as LayerResult
from .reconstruction import Reconstruction as Reconstruction
from .reconstruction import SurveyResult as SurveyResult
from .reconstruction import reconstruct as reconstruct
from .reconstruction import reconstruct_channel as reconstruct_channel
from .reconstruction import reconstruct_layer as reconstruct_layer
from .reconstruction import reconstruct_survey as reconstruct_survey

__version__: str
