using MathNet.Numerics.LinearAlgebra;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A multiplier's splines along one direction of position.</summary>
/// <param name="Direction">The direction.</param>
/// <param name="Low">Where the first spline peaks.</param>
/// <param name="High">Where the last one does.</param>
/// <param name="Count">The number of splines.</param>
/// <param name="Degree">The highest degree of the polynomials in p that multiply them.</param>
internal sealed record Ridge(double[] Direction, double Low, double High, int Count, int Degree);

/// <summary>The shape of a <see cref="PhaseMultiplier"/>.</summary>
/// <param name="Mean">The final end's mean.</param>
/// <param name="Covariance">The rows of its covariance.</param>
/// <param name="Ridges">The splines; none for a quadratic.</param>
/// <param name="HasEnergy">Whether the final end's energy is a further feature.</param>
internal sealed record PhaseMultiplierShape(double[] Mean, double[][] Covariance, Ridge[] Ridges, bool HasEnergy)
    : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        double[,] covariance = CreateMatrix.DenseOfRowArrays(Covariance).ToArray();
        Expr Energy(Expr position) => Expr.FiniteOr(context.To.Energy!(position), 0);
        return new PhaseMultiplier(Mean, covariance, Ridges, HasEnergy ? Energy : null, context.Like);
    }
}

/// <summary>
/// A multiplier on phase space, λ(q, p) = Σ λⱼψⱼ. The first features are the Hermite polynomials of degree 1 and 2 in
/// x = (z, p), where z is the position whitened by the final end. An energy may follow. The others are splines along
/// some directions of position, times 1, each component of p, and the higher Hermite polynomials of p along the same.
/// </summary>
/// <remarks>Saved coefficients belong to these features, in this order.</remarks>
internal sealed class PhaseMultiplier : nn.Module<Tensor, Tensor>, IMultiplier
{
    private readonly int dimension;
    private readonly double[] mean;
    private readonly double[][] whitening;
    private readonly Ridge[] ridges;
    private readonly Func<Expr, Expr>? energy;
    private readonly Layer layer;

    /// <param name="mean">The final end's mean.</param>
    /// <param name="covariance">Its covariance.</param>
    /// <param name="ridges">The splines; none for a quadratic.</param>
    /// <param name="energy">A further feature of the position, or null.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    public PhaseMultiplier(double[] mean, double[,] covariance, Ridge[] ridges, Func<Expr, Expr>? energy, Tensor like)
        : base(nameof(PhaseMultiplier))
    {
        using var scope = NewDisposeScope();
        dimension = mean.Length;
        this.mean = mean;
        this.ridges = ridges;
        this.energy = energy;
        whitening = [.. linalg.inv(linalg.cholesky(covariance.ToTensor())).ToDoubles().Chunk(dimension)];
        Pairs = [.. LowerTriangle(2 * dimension)];
        OfPositionAlone = MarkPositionFeatures();
        Quartics = ridges is [{ Degree: 4 } only] ? only.Count : 0;
        layer = new Layer(zeros([1, Count], like.dtype, like.device).DetachFromDisposeScope());
        register_buffer("coefficients", layer.Weight);
    }

    /// <summary>The components of x in each feature of degree 2. The first is never the lower.</summary>
    public (int First, int Second)[] Pairs { get; }

    /// <summary>Which features do not depend on p. The others have mean 0 under Maxwell's distribution.</summary>
    public bool[] OfPositionAlone { get; }

    public int Count => OfPositionAlone.Length;

    /// <summary>The number of polynomial features.</summary>
    public int Quadratics => (2 * dimension) + Pairs.Length;

    /// <summary>The number of features of degree 4 in p, which come last. Only one dimension has any.</summary>
    public int Quartics { get; }

    /// <summary>The λⱼ, in float64 and on the processor.</summary>
    public Tensor Coefficients
    {
        get => layer.Weight[0].to(float64, CPU, copy: true);
        set => layer.Weight.copy_(value.unsqueeze(0));
    }

    /// <summary>The λⱼ of the energy plus ‖p‖²/2, up to a constant; null if the energy is no feature.</summary>
    public Tensor? Hamiltonian
    {
        get
        {
            double OfPair((int First, int Second) pair) =>
                pair.First == pair.Second && pair.First >= dimension ? Math.Sqrt(0.5) : 0;
            double[] leading = [.. new double[2 * dimension], .. Pairs.Select(OfPair), 1];
            return energy is null ? null : cat([leading.ToTensor(), zeros(Count - leading.Length, float64)]);
        }
    }

    nn.Module IControl.Module => this;

    /// <summary>Adds to the λⱼ where they lie.</summary>
    public void Move(Tensor change) => layer.Weight.add_(change.to(layer.Weight.dtype, layer.Weight.device));

    public Expr Apply(Expr state) => Features(state).Through(layer);

    /// <summary>The ψⱼ.</summary>
    public Expr Features(Expr state)
    {
        Expr position = state.Slice(0, dimension);
        Expr momentum = state.Slice(dimension, dimension);
        Expr centred = position - Expr.Vector(mean);
        Expr x = Expr.Join([.. whitening.Select(row => centred.Dot(Expr.Vector(row))), momentum]);

        List<Expr> features = [x];
        foreach ((int first, int second) in Pairs)
        {
            features.Add(first == second ? Hermite(2, x[first]) : x[first] * x[second]);
        }

        if (energy is not null)
        {
            features.Add(energy(position));
        }

        features.AddRange(ridges.SelectMany(ridge => RidgeFeatures(ridge, position, momentum)));
        return Expr.Join(features);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    private static IEnumerable<(int Row, int Column)> LowerTriangle(int size) =>
        Enumerable.Range(0, size).SelectMany(row => Enumerable.Range(0, row + 1).Select(column => (row, column)));

    /// <summary>Normalised to variance 1.</summary>
    private static Expr Hermite(int degree, Expr x) =>
        degree switch
        {
            0 => 1,
            1 => x,
            _ => ((x * Hermite(degree - 1, x)) - (Math.Sqrt(degree - 1) * Hermite(degree - 2, x))) / Math.Sqrt(degree),
        };

    private static IEnumerable<Expr> RidgeFeatures(Ridge ridge, Expr position, Expr momentum)
    {
        Expr direction = Expr.Vector(ridge.Direction);
        Expr splines = Splines.Between(position.Dot(direction), ridge.Low, ridge.High, ridge.Count);
        yield return splines;
        for (int axis = 0; axis < momentum.Width; axis++)
        {
            yield return splines * momentum[axis];
        }

        Expr along = momentum.Dot(direction / Expr.Sqrt(direction.SquaredNorm()));
        for (int degree = 2; degree <= ridge.Degree; degree++)
        {
            yield return splines * Hermite(degree, along);
        }
    }

    /// <summary>Follows the order of <see cref="Features"/>.</summary>
    private bool[] MarkPositionFeatures()
    {
        List<bool> marks = [.. Enumerable.Range(0, 2 * dimension).Select(component => component < dimension)];
        marks.AddRange(Pairs.Select(pair => pair.First < dimension));
        if (energy is not null)
        {
            marks.Add(true);
        }

        foreach (Ridge ridge in ridges)
        {
            int momentumFactors = dimension + ridge.Degree - 1;
            marks.AddRange(Enumerable.Repeat(true, ridge.Count));
            marks.AddRange(Enumerable.Repeat(false, ridge.Count * momentumFactors));
        }

        return [.. marks];
    }
}
