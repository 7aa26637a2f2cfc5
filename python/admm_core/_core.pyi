from admm_core._stubs.conic import *
from admm_core._stubs.decomposition import *
from admm_core._stubs.linalg import *
from admm_core._stubs.nlp import *
from admm_core._stubs.prox import *
from admm_core._stubs.qp import *
from admm_core._stubs.regression import *
from admm_core._stubs.runtime import *
from admm_core._stubs.splitting import *

def vector_level() -> str: ...
