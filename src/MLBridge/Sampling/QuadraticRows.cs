using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Quadratics f(x) = c + g·x − xᵀPx/2, one for each component of a mixture.</summary>
/// <param name="Constants">c, as [components].</param>
/// <param name="Slopes">g, as [components, width].</param>
/// <param name="Curvatures">P, as <see cref="Symmetric"/> has it.</param>
internal sealed record Quadratics(Tensor Constants, Tensor Slopes, Tensor Curvatures)
{
    /// <summary>The quadratics with these values, slopes and curvatures P at points of their own.</summary>
    public static Quadratics About(Tensor points, Tensor values, Tensor slopes, Tensor curvatures)
    {
        Tensor bent = Symmetric.Apply(curvatures, points);
        Tensor constants = values - (points * (slopes + (bent / 2))).sum(dim: 1);
        return new Quadratics(constants, slopes + bent, curvatures);
    }
}

/// <summary>Rows in float64, ready for the two halves of an expectation–maximisation step.</summary>
internal sealed class QuadraticRows
{
    /// <summary>
    /// Up to this width the products of all two columns are kept, which makes each half one matrix product. Beyond it
    /// they would take too much memory, and components with full matrices are few.
    /// </summary>
    private const int WidestWithProducts = 16;

    private readonly Tensor? products;

    /// <param name="rows">The rows.</param>
    /// <param name="isDiagonal">Whether the components' matrices are diagonal.</param>
    /// <param name="isUsedOnce">Whether too little follows for the products to pay.</param>
    public QuadraticRows(Tensor rows, bool isDiagonal, bool isUsedOnce = false)
    {
        Rows = rows.contiguous();
        IsDiagonal = isDiagonal;
        products = isDiagonal || (Width <= WidestWithProducts && !isUsedOnce) ? Squares(Rows).flatten(1) : null;
        MeanSquares = Rows.norm(0).square() / Count;
    }

    public Tensor Rows { get; }

    public bool IsDiagonal { get; }

    /// <summary>That of each column.</summary>
    public Tensor MeanSquares { get; }

    public long Count => Rows.shape[0];

    public long Width => Rows.shape[1];

    /// <summary>Each quadratic at each row, as [components, rows].</summary>
    public Tensor Evaluate(Quadratics quadratics)
    {
        using var scope = NewDisposeScope();
        Tensor values = quadratics.Constants.unsqueeze(1).addmm(quadratics.Slopes, Rows.t());
        if (products is not null)
        {
            return values.addmm_(quadratics.Curvatures.flatten(1), products.t(), 1, -0.5f).MoveToOuterDisposeScope();
        }

        Tensor Form(Tensor curvature) => Rows.matmul(curvature).mul_(Rows).sum(dim: 1);
        return (values - (stack([.. quadratics.Curvatures.unbind(0).Select(Form)]) / 2)).MoveToOuterDisposeScope();
    }

    /// <summary>The share, the mean and the covariance of the rows that belong to each component.</summary>
    /// <param name="memberships">[components, rows], adding up to 1 for each row.</param>
    /// <param name="prior">The means and covariances that hold a component with few rows.</param>
    /// <param name="priorRows">The number of rows that those count as.</param>
    public GaussianMixture Moments(Tensor memberships, GaussianMixture prior, double priorRows)
    {
        using var scope = NewDisposeScope();
        Tensor priorSquares = priorRows * (prior.Covariances + Squares(prior.Means));
        Tensor Second(Tensor weights)
        {
            using var inner = NewDisposeScope();
            return (Rows * weights.unsqueeze(1)).t().matmul(Rows).MoveToOuterDisposeScope();
        }

        Tensor squares = products is null
            ? stack([.. memberships.unbind(0).Select(Second)])
            : memberships.matmul(products).view(priorSquares.shape);

        Tensor counts = memberships.sum(dim: 1, keepdim: true) + priorRows;
        Tensor means = (memberships.matmul(Rows) + (priorRows * prior.Means)) / counts;
        Tensor covariances = ((squares + priorSquares) / (IsDiagonal ? counts : counts.unsqueeze(2))) - Squares(means);
        return new GaussianMixture(counts.view(-1) / counts.sum(), means, covariances).Outliving(scope);
    }

    /// <summary>The matrix with a given diagonal, for one component.</summary>
    public Tensor Matrix(Tensor diagonal) => (IsDiagonal ? diagonal : diag(diagonal)).unsqueeze(0);

    /// <summary>vvᵀ for each vector.</summary>
    private Tensor Squares(Tensor vectors) =>
        IsDiagonal ? vectors.square() : vectors.unsqueeze(2) * vectors.unsqueeze(1);
}
