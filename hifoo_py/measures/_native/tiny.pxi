# The textbook algorithms (Golub and Van Loan, chapter 7) for square matrices of under TINY rows.
# At these sizes most of a LAPACK call goes into its queries of the machine and its calls into BLAS.

cdef enum:
    TINY = 20


cdef void balance_tiny(int n, double* A, double* scale) noexcept nogil:
    """A becomes diag(scale)^-1 A diag(scale), in powers of 2, with rows as long as its columns."""
    cdef double column, row, before, factor
    cdef int sweep, i, j
    cdef bint changed
    for i in range(n):
        scale[i] = 1
    for sweep in range(100):
        changed = False
        for i in range(n):
            column, row, factor = 0, 0, 1
            for j in range(n):
                column += A[j + i * n] * A[j + i * n]
                row += A[i + j * n] * A[i + j * n]
            if column == 0 or row == 0 or (row <= 4 * column and column < 4 * row):
                continue
            column, row = sqrt(column), sqrt(row)
            before = column + row
            while 2 * column < row:
                factor, column, row = 2 * factor, 2 * column, row / 2
            while column >= 2 * row:
                factor, column, row = factor / 2, column / 2, 2 * row
            if column + row < 0.95 * before and 1e-60 < factor * scale[i] < 1e60:
                changed, scale[i] = True, factor * scale[i]
                for j in range(n):
                    A[j + i * n] *= factor
                    A[i + j * n] /= factor
        if not changed:
            return


cdef inline void reflect_rows(
    int rows, int n, double* X, int first, double* v, double tau
) noexcept nogil:
    """X = X (I - tau u u'), where u is 1 at `first` and v after it."""
    cdef double total
    cdef int i, j
    for i in range(rows):
        total = X[i + first * rows]
        for j in range(first + 1, n):
            total += X[i + j * rows] * v[j]
        total *= tau
        X[i + first * rows] -= total
        for j in range(first + 1, n):
            X[i + j * rows] -= total * v[j]


cdef void reduce_tiny(int n, double* A, double* tau) noexcept nogil:
    """The Hessenberg form, with its reflectors stored as dgehrd stores them."""
    cdef double* v
    cdef double* column
    cdef double length, total
    cdef int i, j, k
    for k in range(n - 1):
        v, length, tau[k] = A + k * n, 0, 0
        for i in range(k + 2, n):
            length += v[i] * v[i]
        if length < 1e-280:
            continue
        length = -copysign(sqrt(length + v[k + 1] * v[k + 1]), v[k + 1])
        tau[k], total, v[k + 1] = (length - v[k + 1]) / length, 1 / (v[k + 1] - length), length
        for i in range(k + 2, n):
            v[i] *= total
        reflect_rows(n, n, A, k + 1, v, tau[k])
        for j in range(k + 1, n):
            column = A + j * n
            total = column[k + 1]
            for i in range(k + 2, n):
                total += v[i] * column[i]
            total *= tau[k]
            column[k + 1] -= total
            for i in range(k + 2, n):
                column[i] -= total * v[i]


cdef void apply_reflectors_tiny(int rows, int n, double* X, double* H, double* tau) noexcept nogil:
    """X = X Q."""
    cdef int k
    for k in range(n - 2):
        if tau[k]:
            reflect_rows(rows, n, X, k + 1, H + k * n, tau[k])


cdef inline bint splits_at(int n, double* T, int k) noexcept nogil:
    """Whether T[k, k - 1] is negligible, even for small eigenvalues (Ahues and Tisseur)."""
    cdef double* corner = T + (k - 1) * (n + 1)
    cdef double below = fabs(corner[1]), size = fabs(corner[0]) + fabs(corner[n + 1])
    if below < 1e-140:
        return True
    if size == 0:
        size = (fabs(corner[-n]) if k > 1 else 0) + (fabs(corner[n + 2]) if k + 1 < n else 0)
    if below > DBL_EPSILON * size:
        return False
    size = DBL_EPSILON * fabs(corner[n + 1] * (corner[0] - corner[n + 1]))
    return below * fabs(corner[n]) <= max(size, 1e-280)


cdef inline void block_poles(int n, double* corner, double* real, double* imag) noexcept nogil:
    """The eigenvalues of a 2x2 block. Of two real ones, the second is nearer to its last entry."""
    cdef double half = (corner[0] - corner[n + 1]) / 2, product = corner[1] * corner[n]
    cdef double discriminant = half * half + product, root = sqrt(fabs(discriminant))
    if discriminant < 0:
        real[0] = real[1] = (corner[0] + corner[n + 1]) / 2
        imag[0], imag[1] = root, -root
    else:
        root = half + copysign(root, half)
        real[0], real[1] = corner[n + 1] + root, corner[n + 1] - (product / root if root else 0)
        imag[0] = imag[1] = 0


cdef inline void reflect_short(
    double* X, int step, int stride, int count, bint three, double tau, double u, double v
) noexcept nogil:
    """Apply I - tau w w', w = [1, u, v], to `count` vectors of two or three entries."""
    cdef double total
    cdef int i
    for i in range(count):
        total = tau * (X[0] + u * X[step] + (v * X[2 * step] if three else 0))
        X[0] -= total
        X[step] -= total * u
        if three:
            X[2 * step] -= total * v
        X += stride


cdef void chase(int n, double* T, double* Z, int low, int high, double real, double imag) noexcept nogil:
    """One Francis step on rows low to high, with the shifts real +- i imag."""
    cdef double* corner = T + low * (n + 1)
    cdef double offset = corner[0] - real, size = 1 / (fabs(offset) + fabs(imag) + fabs(corner[1]))
    cdef double x = corner[1] * size * corner[n] + offset * (offset * size) + imag * (imag * size)
    cdef double y = corner[1] * size * (offset + corner[n + 1] - real)
    cdef double z = corner[1] * size * corner[n + 2], length, tau
    cdef int top = low if Z == NULL else 0, end = high + 1 if Z == NULL else n, k
    cdef double* bulge
    cdef bint three
    for k in range(low, high):
        three = k + 2 <= high
        if k > low:
            bulge = T + k + (k - 1) * n
            x, y, z = bulge[0], bulge[1], bulge[2] if three else 0
        length = -copysign(sqrt(x * x + y * y + z * z), x)
        if k > low:
            bulge[0], bulge[1] = length, 0
            if three:
                bulge[2] = 0
        if length == 0:
            continue
        tau, size = (length - x) / length, 1 / (x - length)
        y, z = y * size, z * size
        reflect_short(T + k + k * n, 1, n, end - k, three, tau, y, z)
        reflect_short(T + top + k * n, n, 1, min(k + 3, high) + 1 - top, three, tau, y, z)
        if Z != NULL:
            reflect_short(Z + k * n, n, 1, n, three, tau, y, z)


cdef bint find_poles_tiny(int n, double* T, double* Z, double* real, double* imag) noexcept nogil:
    """The QR iteration on a Hessenberg matrix; False if it is slow to converge.

    Unless Z is NULL, T ends quasi-triangular, though a 2x2 block may hold two real eigenvalues.
    """
    cdef int high = n - 1, steps = 0, low, j
    cdef double size
    for j in range(n - 2):
        memset(T + j + 2 + j * n, 0, (n - j - 2) * sizeof(double))
    while high >= 0:
        low = high
        while low > 0 and not splits_at(n, T, low):
            low -= 1
        if low > 0:
            T[low + (low - 1) * n] = 0
        if low == high:
            real[high], imag[high] = T[high * (n + 1)], 0
        else:
            block_poles(n, T + (high - 1) * (n + 1), real + high - 1, imag + high - 1)
        if low >= high - 1:
            high, steps = low - 1, 0
            continue
        steps += 1
        if steps > 40:
            return False
        if steps % 10 == 0:  # An arbitrary shift breaks a cycle.
            size = fabs(T[high + (high - 1) * n]) + fabs(T[high - 1 + (high - 2) * n])
            real[high], imag[high] = T[high * (n + 1)] + 0.75 * size, 0.66 * size
        chase(n, T, Z, low, high, real[high], imag[high])
    return True


cdef inline bint eliminate(int size, double* M, double* x) noexcept nogil:
    """x = M^-1 x by partial pivoting, where M has rows of four."""
    cdef double factor
    cdef int i, j, k, pivot
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            pivot = i if fabs(M[4 * i + k]) > fabs(M[4 * pivot + k]) else pivot
        if M[4 * pivot + k] == 0:
            return False
        x[k], x[pivot] = x[pivot], x[k]
        for j in range(k, size):
            M[4 * k + j], M[4 * pivot + j] = M[4 * pivot + j], M[4 * k + j]
        M[5 * k] = 1 / M[5 * k]
        for i in range(k + 1, size):
            factor = M[4 * i + k] * M[5 * k]
            x[i] -= factor * x[k]
            for j in range(k + 1, size):
                M[4 * i + j] -= factor * M[4 * k + j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            x[k] -= M[4 * k + j] * x[j]
        x[k] *= M[5 * k]
    return True


cdef inline int block_start(int ld, double* T, int end) noexcept nogil:
    return end - 2 if end > 1 and T[end - 1 + (end - 2) * ld] != 0 else end - 1


cdef bint solve_sylvester_tiny(
    int m, int n, double* S, double* T, double* W, int ld, bint symmetric
) noexcept nogil:
    """S Y + Y T' = W, block by block from the last (Bartels and Stewart). Y overwrites W.

    If `symmetric`, S is T and W is symmetric, so half of the blocks give the others.
    """
    cdef double M[16]
    cdef double y[4]
    cdef double total
    cdef int right = n, left, bottom, top, tall, wide, i, j, k, row
    while right > 0:
        left, bottom = block_start(ld, T, right), right if symmetric else m
        while bottom > 0:
            top = block_start(ld, S, bottom)
            tall, wide = bottom - top, right - left
            memset(M, 0, sizeof(M))
            for j in range(wide):
                for i in range(tall):
                    row, total = i + j * tall, W[top + i + (left + j) * ld]
                    for k in range(bottom, m):
                        total -= S[top + i + k * ld] * W[k + (left + j) * ld]
                    for k in range(right, n):
                        total -= W[top + i + k * ld] * T[left + j + k * ld]
                    y[row] = total
                    for k in range(tall):
                        M[4 * row + k + j * tall] += S[top + i + (top + k) * ld]
                    for k in range(wide):
                        M[4 * row + i + k * tall] += T[left + j + (left + k) * ld]
            if not eliminate(tall * wide, M, y):
                return False
            if symmetric and top == left and tall == 2:
                y[1] = y[2] = (y[1] + y[2]) / 2
            for j in range(wide):
                for i in range(tall):
                    W[top + i + (left + j) * ld] = y[i + j * tall]
                    if symmetric:
                        W[left + j + (top + i) * ld] = y[i + j * tall]
            bottom = top
        right = left
    return True
