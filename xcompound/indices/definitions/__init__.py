"""Every index, one line each. The catalogue holds the records of these, in this order."""

# isort: skip_file
from xcompound.indices.definitions.single import spi as spi
from xcompound.indices.definitions.single import sti as sti
from xcompound.indices.definitions.single import ssmi as ssmi
from xcompound.indices.definitions.single import sapei as sapei
from xcompound.indices.definitions.single import spei as spei
from xcompound.indices.definitions.single import standardize as standardize
from xcompound.indices.definitions.eddi import eddi as eddi
from xcompound.indices.pdsi.index import pdsi as pdsi
from xcompound.indices.pdsi.self_calibrating import scpdsi as scpdsi
from xcompound.indices.definitions.compound import scdhi as scdhi
from xcompound.indices.definitions.compound import smi as smi
from xcompound.indices.definitions.compound import sbi as sbi
from xcompound.indices.definitions.compound import combine as combine
from xcompound.indices.erhardt_czado.index import erhardt_czado as erhardt_czado
from xcompound.kernels import warm_up  # noqa: F401
