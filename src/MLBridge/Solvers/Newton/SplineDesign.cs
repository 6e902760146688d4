using MLBridge.Controls;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// Sizes the splines of an underdamped drift and its multiplier from the time scales and the ends. Two rules bound the
/// Newton system: the dimensions share a budget of splines, and the directions are as many as a budget allows.
/// </summary>
internal sealed class SplineDesign(Setting setting)
{
    /// <summary>The splines that a line may have. d dimensions get a d-th each, but enough for a double well.</summary>
    private static readonly SplineBudget TimeBudget = new(Fewest: 16, OnLine: 64, LeastCap: 32);
    private static readonly SplineBudget DriftBudget = new(Fewest: 12, OnLine: 32, LeastCap: 12);
    private static readonly SplineBudget MultiplierBudget = new(Fewest: 10, OnLine: 24, LeastCap: 10);

    /// <summary>Tangents of the directions between two axes: every 30°, every 45°, one diagonal.</summary>
    private static readonly double[][] Fans =
    [
        [0.577, -0.577, 1.732, -1.732],
        [1, -1],
        [1],
    ];

    /// <summary>A Gram matrix grows as the square of the directions. These fit three dimensions at 45°.</summary>
    private const int AffordableDirections = 9;

    /// <summary>The splines for a smooth protocol. Fast motion and fine wells add to them.</summary>
    private const int BaseTimeSplines = 12;
    private const int BaseDriftSplines = 12;
    private const int BaseMultiplierSplines = 9;

    /// <summary>A radian of the fastest motion adds this many splines in time: about four to a period.</summary>
    private const double TimeSplinesPerRadian = 0.7;

    /// <summary>A spline in time needs two steps to be told from its neighbours, and one cubic takes four.</summary>
    public const int StepsPerTimeSpline = 2;
    private const int CubicSplines = 4;

    /// <summary>A kick is as brief as the splines allow, so each takes more steps than a smooth protocol's.</summary>
    public const int StepsPerKickSpline = 4;

    /// <summary>The splines that put two within a kick, for each root of its rate. They crowd at the ends.</summary>
    private const double SplinesPerRootRate = 4;

    /// <summary>A kick that is briefer than this share of the horizon saves nothing to speak of.</summary>
    private const double BriefestKick = 0.005;

    /// <summary>Samples for use take twice the steps of training, and at least these.</summary>
    private const int FewestSimulationSteps = 128;

    /// <summary>Samples show no stiffness, so they are taken to have the <see cref="Detail"/> of a few wells.</summary>
    private const double SampleDetail = 4;

    /// <summary>In a landscape the paths may spread over several wells, whatever the ends are like.</summary>
    private const double LandscapeDetail = 12;

    /// <summary>The multiplier's splines span ± this many standard deviations: 99.5% of a Gaussian.</summary>
    private const double MultiplierReach = 2.8;

    /// <summary>A soft end's λ is a log density ratio, whose exponential a quartic could blow up.</summary>
    private const int HighestSoftDegree = 3;

    private readonly int dimension = setting.Units.Dimension;
    private readonly bool isLinear = NewtonDefinition.IsLinear(setting);
    private readonly bool isSoft = setting.Problem.Final.Penalty is not null;

    /// <summary>
    /// How often the system can respond within the horizon: the stiffest well's frequency, or its relaxation rate if
    /// that is less.
    /// </summary>
    public static double ResponseRate(Setting setting)
    {
        UnderdampedMotion motion = setting.Units.MotionAs<UnderdampedMotion>();
        double[] ofLandscape = Landscapes.Stiffness(setting.Standard);
        double firstWarmth = 1 / setting.Units.Dynamics.ColdnessAtStart();
        double RateAlong(int axis)
        {
            double ofEnds = Math.Max(
                firstWarmth * setting.Initial.Summary.Stiffness[axis],
                setting.Final.Summary.Stiffness[axis]
            );
            double frequency = motion.Speed.Numbers![0, axis] * Math.Sqrt(Math.Max(ofEnds, ofLandscape[axis]));
            return Math.Min(frequency, frequency * frequency / motion.Friction.Numbers![0, axis]);
        }

        return Enumerable.Range(0, setting.Units.Dimension).Max(RateAlong);
    }

    /// <summary>
    /// The splines in time for the kicks that start and stop a protocol of least dissipation, which last √g/(2γ). With
    /// much friction the momentum soon follows by itself, and they save little.
    /// </summary>
    public static int KickSplines(Setting setting)
    {
        if (setting.Units.Objective is not EntropyProductionObjective { Regularisation: { } weight })
        {
            return 0;
        }

        double dampingTime = 1 / setting.Units.Friction;
        double duration = Math.Max(BriefestKick, Math.Sqrt(weight) / 2 * dampingTime);
        double wanted = SplinesPerRootRate * Math.Sqrt(Math.Min(1, dampingTime) / duration);
        return TimeBudget.Grant(wanted, setting.Units.Dimension);
    }

    public Design Shapes()
    {
        double[][] directions = Directions();
        return new Design(DriftShape(directions), MultiplierShape(directions));
    }

    /// <summary>An end's width over that of its finest wells; 1 for a Gaussian.</summary>
    private static double Detail(Marginal end) =>
        end.Energy is null
            ? SampleDetail
            : end.Summary.Stiffness.Select((stiffness, i) => Math.Sqrt(stiffness * end.Covariance[i, i])).Max();

    private RidgeShape DriftShape(double[][] directions)
    {
        // Strong friction makes a thin layer at each end, and each halving of its width takes one more spline.
        double forMotion = TimeSplinesPerRadian * ResponseRate(setting);
        double forLayers = Math.Log2(1 + setting.Units.Motion.DampingRate);
        int wantedInTime = TimeBudget.Grant(BaseTimeSplines + forMotion + forLayers, dimension);
        wantedInTime = Math.Max(wantedInTime, KickSplines(setting));
        int steps = setting.Options.Steps!.Value;
        int timeSplines = Math.Clamp(steps / StepsPerTimeSpline, CubicSplines, wantedInTime);

        double detail = Math.Max(Detail(setting.Initial), Detail(setting.Final));
        detail = Landscapes.IsQuadratic(setting.Units) ? detail : Math.Max(detail, LandscapeDetail);
        int bumps = isLinear ? 0 : DriftBudget.Grant(BaseDriftSplines + detail, dimension);
        NetworkOptions network = setting.Options.Network;
        return new RidgeShape(directions, timeSplines, bumps, Math.Max(FewestSimulationSteps, 2 * steps))
        {
            Hidden = network.IsOwn ? [] : [.. network.Hidden ?? []],
            HasUserNetwork = network.IsOwn,
            HasReference = setting.Units.Objective.Reference is not null,
        };
    }

    private PhaseMultiplierShape MultiplierShape(double[][] directions)
    {
        var final = GaussianEnd.Of(setting.Final);
        double[][] covariance = [.. final.Covariance.Cast<double>().Chunk(dimension)];
        double[][] affordable = directions.Length <= AffordableDirections ? directions : directions[..dimension];
        Ridge[] ridges = isLinear ? [] : [.. affordable.Select(direction => RidgeAlong(direction, final))];

        // Far from a soft end, and near equilibrium, the multiplier is mostly the final end's energy.
        bool isNearEquilibrium =
            !isLinear
            && setting.Problem.Objective is EntropyProductionObjective { Regularisation: null }
            && InertialRegularisation.RoughDissipation(setting.Units, [setting.Initial, setting.Final])
                < NearEquilibrium.LargestDissipation;
        bool hasEnergy = isNearEquilibrium || (isSoft && !final.IsExact);
        return new PhaseMultiplierShape(final.Mean, covariance, ridges, hasEnergy);
    }

    /// <summary>The multiplier's splines over the bulk of the final end, along one direction.</summary>
    private Ridge RidgeAlong(double[] direction, GaussianEnd final)
    {
        EndSummary box = setting.Final.Summary;
        double lowestInBox = direction.Select((v, i) => Math.Min(v * box.Low[i], v * box.High[i])).Sum();
        double highestInBox = direction.Select((v, i) => Math.Max(v * box.Low[i], v * box.High[i])).Sum();
        (double mean, double spread) = final.Along(direction);
        double low = Math.Max(mean - (MultiplierReach * spread), lowestInBox);
        double high = Math.Min(mean + (MultiplierReach * spread), highestInBox);

        // There is a spline at each end of the range, whatever the options say.
        int usual = MultiplierBudget.Grant(BaseMultiplierSplines + Detail(setting.Final), dimension);
        int count = Math.Max(2, setting.Options.Multiplier.Degree ?? usual);
        int degree = NewtonBudget.Of(setting).MomentumDegree;
        return new Ridge(direction, low, high, count, isSoft ? Math.Min(degree, HighestSoftDegree) : degree);
    }

    /// <summary>The axes, and a fan of directions between each two.</summary>
    private double[][] Directions()
    {
        double[] fan = Fan();
        List<double[]> directions = [.. Enumerable.Range(0, dimension).Select(Axis)];
        for (int second = 0; second < dimension; second++)
        {
            for (int first = 0; first < second; first++)
            {
                directions.AddRange(fan.Select(tangent => Between(first, second, tangent)));
            }
        }

        return [.. directions];
    }

    /// <summary>The finest that is affordable. The coarsest spans every linear force, so none may have less.</summary>
    private double[] Fan()
    {
        double[] coarsest = Fans[^1];
        int planes = dimension * (dimension - 1) / 2;
        bool IsAffordable(double[] fan) => dimension + (planes * fan.Length) <= AffordableDirections;
        return isLinear ? coarsest : Fans.FirstOrDefault(IsAffordable, coarsest);
    }

    private double[] Axis(int axis)
    {
        var direction = new double[dimension];
        direction[axis] = 1;
        return direction;
    }

    /// <summary>A unit vector between two axes, at an angle that is measured with each in the ends' spread.</summary>
    private double[] Between(int first, int second, double tangent)
    {
        double InverseSpread(int axis) =>
            Math.Pow(setting.Initial.Covariance[axis, axis] * setting.Final.Covariance[axis, axis], -0.25);
        double alongFirst = InverseSpread(first);
        double alongSecond = tangent * InverseSpread(second);
        double length = double.Hypot(alongFirst, alongSecond);

        var direction = new double[dimension];
        direction[first] = alongFirst / length;
        direction[second] = alongSecond / length;
        return direction;
    }

    /// <summary>Bounds on a number of splines. The cap is a line's over the dimension, down to a floor.</summary>
    private sealed record SplineBudget(int Fewest, int OnLine, int LeastCap)
    {
        public int Grant(double wanted, int dimension) =>
            (int)Math.Clamp(wanted, Fewest, Math.Max(LeastCap, OnLine / dimension));
    }
}
