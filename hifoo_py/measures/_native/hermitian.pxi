# The top eigenpair of a positive semidefinite Hermitian matrix, through its tridiagonal form.
# A full SVD at each frequency would cost ten times as much as the rest of a small kernel.


@cython.final
cdef class TopEigenpair(Workspace):
    cdef int n
    cdef double trace, top  # M is scaled to trace 1; `top` is the scaled eigenvalue
    cdef cplx* M  # the lower triangle; then the reflectors, as zhetd2 leaves them
    cdef cplx* tau
    cdef cplx* scratch
    cdef double* diagonal
    cdef double* beside
    cdef double* pivots
    cdef double* y

    def __init__(self, int n):
        self.n = n
        self.M = <cplx*>self.doubles(2 * n * n)
        self.tau, self.scratch = <cplx*>self.doubles(2 * n), <cplx*>self.doubles(2 * n)
        self.diagonal, self.beside = self.doubles(n), self.doubles(n)
        self.pivots, self.y = self.doubles(n), self.doubles(n)

    cdef double eigenvalue(self) noexcept nogil:
        """The largest eigenvalue of the matrix that the caller put in M."""
        cdef int n = self.n, info, i, j
        cdef double shrink
        self.trace = 0
        for i in range(n):
            self.trace += self.M[i + i * n].real
        if not 1e-290 < self.trace < INFINITY:
            self.top = 0
            return 0 if self.trace <= 1 else INFINITY
        shrink = 1 / self.trace
        for j in range(n):
            for i in range(j, n):
                self.M[i + j * n] = times(shrink, self.M[i + j * n])
        if n >= SMALL:
            zhetd2(b"L", &n, self.M, &n, self.diagonal, self.beside, self.tau, &info)
        else:
            self.tridiagonalize()
        self.top = self.laguerre()
        return self.top * self.trace

    cdef void tridiagonalize(self) noexcept nogil:
        cdef int n = self.n, i, j, k
        cdef cplx* v
        cdef cplx* w = self.scratch
        cdef cplx tau, total
        cdef double length
        for k in range(n - 1):
            v = self.M + k * n
            self.diagonal[k], length = v[k].real, 0
            for i in range(k + 1, n):
                length += square(v[i])
            if length < 1e-60:
                self.beside[k], self.tau[k] = 0, 0
                continue
            length = self.beside[k] = -copysign(sqrt(length), v[k + 1].real)
            tau = self.tau[k] = times(1 / length, length - v[k + 1])
            total = inverse(v[k + 1] - length)
            v[k + 1], w[k + 1] = 1, 0
            for i in range(k + 2, n):
                v[i], w[i] = v[i] * total, 0
            for j in range(k + 1, n):
                total = w[j] + times(self.M[j + j * n].real, v[j])
                for i in range(j + 1, n):
                    w[i] = w[i] + self.M[i + j * n] * v[j]
                    total = total + self.M[i + j * n].conjugate() * v[i]
                w[j] = tau * total
            total = 0
            for i in range(k + 1, n):
                total = total + w[i].conjugate() * v[i]
            total = times(-0.5, tau * total)
            for i in range(k + 1, n):
                w[i] = w[i] + total * v[i]
            for j in range(k + 1, n):
                for i in range(j, n):
                    total = v[i] * w[j].conjugate() + w[i] * v[j].conjugate()
                    self.M[i + j * n] = self.M[i + j * n] - total
        self.diagonal[n - 1] = self.M[n * n - 1].real

    cdef double laguerre(self) noexcept nogil:
        """From above, Laguerre's method falls monotonically to the largest root."""
        cdef int n = self.n, i, iteration
        cdef double x = 0, pivot, reciprocal, ratio, first, second, sum1, sum2, step
        for i in range(n):
            x += self.diagonal[i] * self.diagonal[i]
            x += 2 * self.beside[i] * self.beside[i] if i < n - 1 else 0
        x = sqrt(x)
        for iteration in range(100):
            # first and second are the derivatives in x of a pivot of xI - T, over that pivot.
            reciprocal = first = second = sum1 = sum2 = 0
            for i in range(n):
                ratio = self.beside[i - 1] * self.beside[i - 1] * reciprocal if i else 0
                pivot = x - self.diagonal[i] - ratio
                if pivot <= 1e-30:
                    return x
                reciprocal = 1 / pivot
                second = ratio * (second - 2 * first * first) * reciprocal
                first = (1 + ratio * first) * reciprocal
                sum1 += first
                sum2 += first * first - second
            step = n / (sum1 + sqrt(max((n - 1) * (n * sum2 - sum1 * sum1), 0)))
            x -= step
            if step <= 1e-14 * x:
                break
        return x

    cdef void factor(self, double shift) noexcept nogil:
        """The reciprocal pivots of L D L' = shift I - T."""
        cdef double pivot
        cdef int i
        for i in range(self.n):
            pivot = shift - self.diagonal[i]
            if i:
                pivot -= self.beside[i - 1] * self.beside[i - 1] * self.pivots[i - 1]
            self.pivots[i] = 1 / max(pivot, 1e-20)

    cdef void reflect(self, cplx* x, int k, cplx tau) noexcept nogil:
        cdef cplx* v = self.M + k * self.n
        cdef cplx total = x[k + 1]
        cdef int i
        for i in range(k + 2, self.n):
            total = total + v[i].conjugate() * x[i]
        total = tau * total
        x[k + 1] = x[k + 1] - total
        for i in range(k + 2, self.n):
            x[i] = x[i] - total * v[i]

    cdef void eigenvector(self, cplx* x) noexcept nogil:
        """Inverse iteration, from the signs that Perron's theorem gives the answer."""
        cdef int n = self.n, i, sweep
        cdef double* y = self.y
        cdef double length = 0
        if self.top == 0:
            for i in range(n):
                x[i] = i == 0
            return
        self.factor(self.top * (1 + 1e-13))
        y[0] = 1
        for i in range(1, n):
            y[i] = copysign(1, y[i - 1] * self.beside[i - 1])
        for sweep in range(2):
            for i in range(1, n):
                y[i] += self.beside[i - 1] * self.pivots[i - 1] * y[i - 1]
            y[n - 1] *= self.pivots[n - 1]
            for i in range(n - 2, -1, -1):
                y[i] = (y[i] + self.beside[i] * y[i + 1]) * self.pivots[i]
        for i in range(n):
            length += y[i] * y[i]
        length = 1 / sqrt(length)
        for i in range(n):
            x[i] = y[i] * length
        for i in range(n - 2, -1, -1):
            self.reflect(x, i, self.tau[i])

    cdef double resolvent_form(self, cplx* b) noexcept nogil:
        """b* (top I - M)^+ b, for b orthogonal to the top eigenvector. Overwrites b."""
        cdef double total = 0
        cdef int i
        for i in range(self.n - 1):
            self.reflect(b, i, self.tau[i].conjugate())
        self.factor(self.top * (1 + 1e-8))
        for i in range(self.n):
            if i:
                b[i] = b[i] + times(self.beside[i - 1] * self.pivots[i - 1], b[i - 1])
            total += square(b[i]) * self.pivots[i]
        return total / self.trace
