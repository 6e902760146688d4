using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A symmetric matrix for each component of a mixture: in full, as [components, width, width], or by its diagonal
/// alone, as [components, width]. Vectors are [components, width].
/// </summary>
internal static class Symmetric
{
    public static bool IsDiagonal(Tensor matrices) => matrices.dim() == 2;

    public static Tensor Apply(Tensor matrices, Tensor vectors) =>
        IsDiagonal(matrices) ? matrices * vectors : matrices.matmul(vectors.unsqueeze(2)).squeeze(2);

    /// <summary>ABA.</summary>
    public static Tensor Sandwich(Tensor outer, Tensor inner) =>
        IsDiagonal(outer) ? outer.square() * inner : outer.matmul(inner).matmul(outer);

    /// <summary>
    /// The eigenvalues, and the eigenvectors as columns. Diagonal matrices have none: they keep the axes.
    /// </summary>
    public static (Tensor Values, Tensor? Vectors) Eigen(Tensor matrices) =>
        IsDiagonal(matrices) ? (matrices, null) : linalg.eigh(matrices);

    /// <summary>The inverse of <see cref="Eigen"/>.</summary>
    public static Tensor Compose(Tensor values, Tensor? vectors) =>
        vectors is null ? values : (vectors * values.unsqueeze(1)).matmul(vectors.mT);

    /// <summary>A function of positive semidefinite matrices, given as that of their eigenvalues.</summary>
    public static Tensor Map(Tensor matrices, Func<Tensor, Tensor> function)
    {
        (Tensor values, Tensor? vectors) = Eigen(matrices);
        return Compose(function(values.clamp_min(0)), vectors);
    }

    /// <summary>Vectors in the eigenvectors' coordinates.</summary>
    public static Tensor Along(Tensor? eigenvectors, Tensor vectors) =>
        eigenvectors is null ? vectors : vectors.unsqueeze(1).matmul(eigenvectors).squeeze(1);

    /// <summary>The matrices' diagonals in the eigenvectors' coordinates.</summary>
    public static Tensor DiagonalAlong(Tensor? eigenvectors, Tensor matrices) =>
        eigenvectors is null ? matrices : (matrices.matmul(eigenvectors) * eigenvectors).sum(dim: 1);
}
