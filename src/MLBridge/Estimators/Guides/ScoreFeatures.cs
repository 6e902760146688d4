using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Where a cloud of particles lies.</summary>
/// <param name="Mean">Its mean state.</param>
/// <param name="Deviation">The standard deviation of each component of the state.</param>
/// <param name="Least">The least value of each coordinate of the position.</param>
/// <param name="Range">The distance from that to the greatest.</param>
internal sealed record CloudFrame(Expr Mean, Expr Deviation, Expr Least, Expr Range)
{
    /// <summary>Keeps a cloud that is a single point from dividing by 0.</summary>
    private const double LeastSize = 1e-9;

    public static int Width(Units units) => 2 * (units.StateWidth + units.Dimension);

    /// <summary>The numbers of the frame of some states [particles, width], one part after the other.</summary>
    public static double[] Measure(Tensor cloud, Units units)
    {
        Tensor components = cloud.t().to(float64).contiguous();
        Tensor positions = components.narrow(0, 0, units.Dimension);
        Tensor least = positions.amin([1]);
        Tensor range = positions.amax([1]) - least + LeastSize;
        return cat([components.mean([1]), components.std(1) + LeastSize, least, range]).ToDoubles();
    }

    /// <summary>Reads the numbers that <see cref="Measure"/> gives.</summary>
    public static CloudFrame In(Expr numbers, Units units)
    {
        int width = units.StateWidth;
        return new CloudFrame(
            numbers.Slice(0, width),
            numbers.Slice(width, width),
            numbers.Slice(2 * width, units.Dimension),
            numbers.Slice((2 * width) + units.Dimension, units.Dimension)
        );
    }
}

/// <summary>
/// The functions of a state on which a score is fitted: the standardised state; the force and the initial end's force,
/// which hold the exact score early and late; and smooth bumps across the cloud, which tell wells apart and vanish
/// outside it. Each multiplies a vector in every step of every path, so a group is used only while it is cheap.
/// </summary>
/// <param name="units">The dynamics and the dimension.</param>
/// <param name="energy">The initial end's energy.</param>
internal sealed class ScoreFeatures(Units units, Func<Expr, Expr> energy)
{
    /// <summary>The bumps along each coordinate. Each overlaps its neighbours by half.</summary>
    private const int Bumps = 11;

    /// <summary>
    /// The most features for each part of the state. The linear ones matter most, as they alone are exact for linear
    /// forces, and each further group is allowed about half as many as the one before.
    /// </summary>
    private const int MostLinear = 128;
    private const int MostForces = 64;
    private const int MostBumps = 33;

    /// <summary>The two forces may be equal and a bump may hold no particle, so their variances get a ridge.</summary>
    private const double Ridge = 1e-3;

    /// <summary>Only keeps a covariance invertible.</summary>
    private const double LeastRidge = 1e-9;

    public FeatureGroup Linear { get; } = new(units.Dimension <= MostLinear ? units.StateWidth : 0, 0, LeastRidge);

    /// <summary>All groups, in the order of the features.</summary>
    public FeatureGroup[] Groups => [Linear, new(ForceCount, Ridge, LeastRidge), new(BumpCount, 0, Ridge)];

    public int Count => Linear.Count + ForceCount + BumpCount;

    private int ForceCount => 2 * units.Dimension <= MostForces ? 2 * units.Dimension : 0;

    private int BumpCount => Bumps * units.Dimension <= MostBumps ? Bumps * units.StateWidth : 0;

    public Expr[] At(Expr state, Expr force, CloudFrame frame)
    {
        Expr standardised = (state - frame.Mean) / frame.Deviation;
        Expr position = units.Position(state);
        Expr across = (position - frame.Least) * ((Bumps - 1) / 2.0 / frame.Range);
        Expr forces = Expr.Join(force, Expr.FiniteOr(Calculus.Gradient(energy, position), 0));

        // A momentum's bumps are those of its position, times the momentum.
        Expr Bump(int number)
        {
            (int component, int place) = Math.DivRem(number, Bumps);
            Expr gap = across[component % units.Dimension] - (place / 2.0);
            Expr cap = Expr.Max(1 - (gap * gap), 0);
            return component < units.Dimension ? cap * cap : cap * cap * standardised[component];
        }

        return
        [
            .. Enumerable.Range(0, Linear.Count).Select(i => standardised[i]),
            .. Enumerable.Range(0, ForceCount).Select(i => forces[i]),
            .. Enumerable.Range(0, BumpCount).Select(Bump),
        ];
    }
}
