# The frequencies at which a response reaches a level, or comes close to it.


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return ((<double*>a)[0] > (<double*>b)[0]) - ((<double*>a)[0] < (<double*>b)[0])


@cython.final
cdef class Hamiltonian(Workspace):
    cdef Response response
    cdef Hessenberg form
    cdef double* R
    cdef double* Bt
    cdef double* W
    cdef double* crossings

    def __init__(self, Response response):
        cdef int n = response.n, inputs = response.inputs
        self.response, self.form = response, Hessenberg(2 * n)
        self.R, self.crossings = self.doubles(inputs * inputs), self.doubles(2 * n + 1)
        self.Bt, self.W = self.doubles(inputs * n), self.doubles(inputs * n)

    cdef bint build(self, double level) noexcept nogil:
        """[[F, B R^-1 B'], [-C'C - C'D R^-1 D'C, -F']], F = A + B R^-1 D'C, R = I - D'D, for G / level."""
        cdef int n = self.response.n, ld = 2 * n, inputs = self.response.inputs
        cdef int outputs = self.response.outputs, info, i, j
        cdef double one = 1, shrink = -1 / (level * level), ratio, upper = 0, lower = 0
        cdef double* H = self.form.H
        cdef double* C = self.response.C
        memset(H, 0, ld * ld * sizeof(double))
        for j in range(n):
            for i in range(min(j + 2, n)):
                H[i + j * ld] = self.response.form.H[i + j * n]
        memcpy(self.Bt, self.response.Bt, inputs * n * sizeof(double))
        gemm(True, False, n, n, outputs, shrink, C, outputs, C, outputs, 0, H + n, ld)
        if self.response.has_feedthrough:
            set_identity(inputs, self.R, inputs)
            dsyrk(b"L", b"N", &inputs, &outputs, &shrink, self.response.Dt, &inputs,
                  &one, self.R, &inputs)
            dpotrf(b"L", &inputs, self.R, &inputs, &info)
            if info:
                return False
            gemm(False, False, inputs, n, outputs, -shrink, self.response.Dt, inputs, C, outputs,
                 0, self.W, inputs)
            dtrsm(b"L", b"L", b"N", b"N", &inputs, &n, &one, self.R, &inputs, self.W, &inputs)
            dtrsm(b"L", b"L", b"N", b"N", &inputs, &n, &one, self.R, &inputs, self.Bt, &inputs)
            gemm(True, False, n, n, inputs, 1, self.Bt, inputs, self.W, inputs, 1, H, ld)
            gemm(True, False, n, n, inputs, -1, self.W, inputs, self.W, inputs, 1, H + n, ld)
        gemm(True, False, n, n, inputs, 1, self.Bt, inputs, self.Bt, inputs, 0, H + n * ld, ld)
        for i in range(n):
            upper += H[i + (n + i) * ld]
            lower -= H[n + i + i * ld]
        ratio = sqrt(lower / upper) if upper > 0 and lower > 0 else 1
        for j in range(n):
            for i in range(n):
                H[n + i + (n + j) * ld] = -H[j + i * ld]
                H[i + (n + j) * ld] *= ratio
                H[n + i + j * ld] /= ratio
        return is_moderate(H, ld * ld)

    cdef int find(self, double level, double* frequencies) noexcept nogil:
        """Write out up to 2n + 1 frequencies worth a look; return how many, or -1 on failure.

        They lie between the crossings of the level, and at the eigenvalues that are nearly
        imaginary: those mark peaks just under the level, which are likely to matter next.
        """
        cdef int count = 0, crossings = 0, i
        cdef double real, imag, low, high
        if not self.build(level):
            return -1
        self.form.reduce()
        if not self.form.find_poles(NULL):
            return -1
        for i in range(self.form.n):
            real, imag = self.form.real[i], self.form.imag[i]
            if imag <= 0:
                continue
            if fabs(real) <= 1e-5 * imag + 1e-11 * self.form.size:
                self.crossings[crossings] = imag
                crossings += 1
            if -0.5 * imag < real <= 0:
                frequencies[count] = imag
                count += 1
        qsort(self.crossings, crossings, sizeof(double), ascending)
        for i in range(crossings + (crossings > 0)):
            # The ends count too: a crossing near 0 or infinity may be lost to rounding.
            low = self.crossings[i - 1] if i else self.crossings[0] / 4
            high = self.crossings[i] if i < crossings else 4 * low
            frequencies[count] = sqrt(low * high)
            count += 1
        return count
