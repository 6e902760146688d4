using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>An end whose energy is a quadratic. It needs no search and no annealing, and its mass is exact.</summary>
internal sealed class GaussianSampler : IEndSampler
{
    /// <summary>The population has about so many numbers, and at most so many rows, as an annealed one has.</summary>
    private const int PopulationNumbers = 1 << 21;
    private const int MostRows = 1 << 17;

    /// <summary>With fewer rows for each dimension, giving them the exact covariance would distort them.</summary>
    private const int FewestRowsPerDimension = 4;

    private readonly Tensor mean;
    private readonly Tensor root;
    private readonly ulong populationSeed;

    private GaussianSampler(GaussianEnd gaussian, Func<Expr, Expr> energy, ulong seed)
    {
        using var scope = NewDisposeScope();
        populationSeed = seed;
        mean = gaussian.Mean.ToTensor().DetachFromDisposeScope();
        root = linalg.cholesky(gaussian.Covariance.ToTensor()).t().DetachFromDisposeScope();
        double lowest = TensorEvaluator.Apply(args => energy(args[0]), mean.unsqueeze(0)).ToNumber();
        LogNormaliser = ((Math.Sqrt(2 * Math.PI) * root.diagonal()).log().sum().ToNumber() - lowest, 0);
    }

    public (double Value, double Error) LogNormaliser { get; }

    /// <summary>Draws that are moved a little, so that their mean and covariance are the end's own.</summary>
    public Tensor Population => field ??= WithExactMoments();

    private int Dimension => (int)mean.shape[0];

    /// <summary>Null unless the energy βU is Gaussian everywhere.</summary>
    public static GaussianSampler? For(Func<Expr, Expr> energy, int dimension, ulong seed) =>
        GaussianEnd.Everywhere(energy, dimension, key: null) is { } gaussian ? new(gaussian, energy, seed) : null;

    public Tensor Draw(int count, ulong seed, double power)
    {
        using var scope = NewDisposeScope();
        return mean.addmm(Normals(count, seed), root / Math.Sqrt(power)).MoveToOuterDisposeScope();
    }

    /// <summary>libtorch draws them five times as fast in float32.</summary>
    private Tensor Normals(int count, ulong seed)
    {
        using var generator = new Generator(seed);
        return randn([count, Dimension], float32, generator: generator).to(float64);
    }

    private Tensor WithExactMoments()
    {
        using var scope = NewDisposeScope();
        int count = Math.Clamp(PopulationNumbers / Dimension, FewestRowsPerDimension * Dimension, MostRows);
        Tensor normals = Normals(count, populationSeed);
        normals.sub_(normals.mean([0]));
        Tensor whitening = linalg.inv(linalg.cholesky(EndSummary.CovarianceOf(normals))).t();
        return mean.addmm(normals, whitening.matmul(root)).DetachFromDisposeScope();
    }
}
