using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>An underdamped state with the force on it; or the derivatives of something by those three.</summary>
internal sealed record Node(Expr Position, Expr Momentum, Expr Force);

/// <summary>
/// One underdamped step of length h, in standard units. Free flight, friction and noise take their exact Gaussian
/// transition, and to it is added the exact response to a force that changes linearly over the step. The weak order is
/// 2, and γh may be large: without friction this is velocity Verlet, and with much it is Heun's method at μ = τ/m. A
/// step of length 0 only works out the force.
/// </summary>
internal sealed class Splitting
{
    /// <summary>Below this argument the recurrence of <see cref="Phi"/> cancels, and its series takes over.</summary>
    private const double SeriesLimit = 0.5;

    /// <summary>Enough for the series to be exact in double precision but for a few digits, up to that limit.</summary>
    private const int SeriesTerms = 12;

    /// <summary>The heat of an OBABO step scatters as the exponential of its γh, so that is held to this.</summary>
    private const double LargestDamping = 1.5;

    /// <summary>The next position and momentum, for each unit of the momentum.</summary>
    private readonly Expr flight;
    private readonly Expr keptMomentum;

    /// <summary>
    /// The Cholesky factor of the noise. The first normal vector moves both parts, the second only q.
    /// </summary>
    private readonly Expr momentumNoise;
    private readonly Expr sharedPositionNoise;
    private readonly Expr ownPositionNoise;

    /// <summary>
    /// What a force takes off the position and the momentum, for each unit of its value at the start.
    /// </summary>
    private readonly Expr positionByForce;
    private readonly Expr momentumByForce;

    /// <summary>The same, for each unit of its change over the step.</summary>
    private readonly Expr positionByChange;
    private readonly Expr momentumByChange;

    /// <summary>The two normal vectors' factors in <see cref="PushWeight"/>.</summary>
    private readonly Expr firstWeight;
    private readonly Expr secondWeight;

    public Splitting(Units units, Expr span)
        : this(units.MotionAs<UnderdampedMotion>(), span) { }

    /// <param name="motion">The dynamics.</param>
    /// <param name="span">h.</param>
    /// <param name="warmth">θ, which scales the variance of the noise; by default 1.</param>
    public Splitting(UnderdampedMotion motion, Expr span, Expr? warmth = null)
    {
        warmth ??= 1;
        Expr damping = motion.Friction * span;
        Expr reach = motion.Speed * span;
        Expr first = Phi(1, damping);
        Expr second = Phi(2, damping);
        flight = reach * first;
        keptMomentum = Expr.Exp(-damping);

        // The parts of the Cholesky factor, over √(γθh).
        Expr root = Expr.Sqrt(damping * warmth);
        Expr momentumPart = Expr.Sqrt(2 * Phi(1, 2 * damping));
        Expr sharedPart = first * first / momentumPart;
        Expr ownPart = Expr.Sqrt(PositionVariance(damping) - (sharedPart * sharedPart));
        momentumNoise = root * momentumPart;
        sharedPositionNoise = reach * root * sharedPart;
        ownPositionNoise = reach * root * ownPart;

        positionByForce = reach * reach * second;
        momentumByForce = reach * first;
        momentumByChange = reach * second;

        // This one fades with the friction, where it would spoil the symplectic limit.
        positionByChange = reach * reach * Phi(3, damping) * damping * second;

        Expr scale = motion.Speed * Expr.Sqrt(span / (motion.Friction * warmth));
        firstWeight = scale * first / momentumPart;
        secondWeight = scale * (second - (first * sharedPart / momentumPart)) / ownPart;
    }

    /// <summary>The step of <see cref="KeepingSecondLaw"/>.</summary>
    private Splitting(Expr damping, UnderdampedMotion motion, Expr span)
    {
        // This flight gives a free particle its true diffusion, whatever the damping.
        Expr kept = Expr.Exp(-damping / 2);
        Expr lost = damping * Phi(1, damping);
        Expr both = Expr.Sqrt(1 + (kept * kept));
        Expr reachPerNoise = motion.Speed * Expr.Sqrt(2 * span / motion.Friction) / both;
        Expr noise = Expr.Sqrt(lost);
        Expr reach = reachPerNoise * noise;

        flight = reach * kept;
        keptMomentum = kept * kept;
        momentumNoise = noise * both;
        ownPositionNoise = reach * noise / both;
        sharedPositionNoise = kept * ownPositionNoise;
        positionByForce = reach * reach / 2;
        momentumByForce = reach * kept;
        momentumByChange = momentumByForce / 2;
        positionByChange = 0 * reach;
        firstWeight = reachPerNoise * kept / both;
        secondWeight = reach * noise / (2 * both);
    }

    /// <summary>
    /// The OBABO step instead: half of the friction and noise, a step of velocity Verlet, and the other half. Its heat
    /// obeys the second law exactly and vanishes in a trap at rest, so training cannot draw work from its error. A step
    /// that is long beside the damping time is that of a heavier particle with the same mobility.
    /// </summary>
    public static Splitting KeepingSecondLaw(UnderdampedMotion motion, Expr span) =>
        new(Damping(motion, span), motion, span);

    /// <summary>The mean heat of such a step, for each unit of p² − 1 at its start and at its end.</summary>
    public static (Expr Start, Expr End) HeatWeights(UnderdampedMotion motion, Expr span)
    {
        Expr damping = Damping(motion, span);
        Expr lost = damping * Phi(1, damping);
        return (lost / 2, lost / 2 * Expr.Exp(damping));
    }

    /// <summary>The part of such a step's <see cref="PushWeight"/> that belongs to the force at its start.</summary>
    public static Expr FirstKickWeight(UnderdampedMotion motion, Expr span, Expr noise)
    {
        int dimension = noise.Width / 2;
        Expr kept = Expr.Exp(-Damping(motion, span) / 2);
        Expr size = motion.Speed * Expr.Sqrt(span / motion.Friction / 2) / (1 + (kept * kept));
        return size * ((kept * noise.Slice(0, dimension)) + noise.Slice(dimension, dimension));
    }

    /// <summary>The next node, and the position at which its force was taken.</summary>
    /// <param name="from">The node at the start of the step.</param>
    /// <param name="force">F at the end of the step.</param>
    /// <param name="noise">Two standard normal vectors, one after the other.</param>
    public (Node Next, Expr Probe) Advance(Node from, Func<Expr, Expr> force, Expr noise)
    {
        int dimension = noise.Width / 2;
        Expr firstNoise = noise.Slice(0, dimension);
        Expr secondNoise = noise.Slice(dimension, dimension);
        Expr probe =
            from.Position
            + (flight * from.Momentum)
            + (sharedPositionNoise * firstNoise)
            + (ownPositionNoise * secondNoise)
            - (positionByForce * from.Force);
        Expr nextForce = force(probe).Spread(dimension);
        Expr change = nextForce - from.Force;
        Expr freeMomentum = (keptMomentum * from.Momentum) + (momentumNoise * firstNoise);
        Expr momentum = freeMomentum - (momentumByForce * from.Force) - (momentumByChange * change);
        return (new Node(probe - (positionByChange * change), momentum, nextForce), probe);
    }

    /// <summary>From the derivatives by the next node, the whole derivative by its force.</summary>
    public Expr ByForce(Node next) =>
        next.Force - (positionByChange * next.Position) - (momentumByChange * next.Momentum);

    /// <summary>
    /// The derivatives by the node before, from those by the next one and the whole derivative by the probe.
    /// </summary>
    public Node Retreat(Node next, Expr byProbe) =>
        new(
            byProbe,
            (flight * byProbe) + (keptMomentum * next.Momentum),
            (positionByChange * next.Position)
                - (positionByForce * byProbe)
                + ((momentumByChange - momentumByForce) * next.Momentum)
        );

    /// <summary>The pathwise derivative by a push that lasts for the step.</summary>
    public Expr ByPush(Node next, Expr byProbe) => (positionByForce * byProbe) + (momentumByForce * next.Momentum);

    /// <summary>
    /// Girsanov's weight w of that push: for any payoff Y, the mean of Yw is that of <see cref="ByPush"/>.
    /// </summary>
    public Expr PushWeight(Expr noise) =>
        (firstWeight * noise.Slice(0, noise.Width / 2))
        + (secondWeight * noise.Slice(noise.Width / 2, noise.Width / 2));

    private static Expr Damping(UnderdampedMotion motion, Expr span) =>
        Expr.Min(motion.Friction * span, LargestDamping);

    /// <summary>
    /// The free position's variance over (sh)²x, for x = γh. Each form cancels where the other does not.
    /// </summary>
    private static Expr PositionVariance(Expr x)
    {
        Expr lightlyDamped = (8 * Phi(3, 2 * x)) - (4 * Phi(3, x));
        Expr heavilyDamped = 2 * (1 - (2 * Phi(1, x)) + Phi(1, 2 * x)) / (x * x);
        return Expr.Select(Expr.Less(x, 1), lightlyDamped, heavilyDamped);
    }

    /// <summary>
    /// φ₁(x) = (1 − e⁻ˣ)/x and φₖ(x) = (1/(k − 1)! − φₖ₋₁)/x, by their series where those would cancel.
    /// </summary>
    private static Expr Phi(int order, Expr x)
    {
        static double Reciprocal(int n) => 1 / MathNet.Numerics.SpecialFunctions.Factorial(n);
        Expr direct = Enumerable.Range(0, order).Aggregate(Expr.Exp(-x), (lower, k) => (Reciprocal(k) - lower) / x);
        Expr series = Enumerable
            .Range(0, SeriesTerms)
            .Reverse()
            .Aggregate((Expr)0, (sum, k) => Reciprocal(k + order) - (x * sum));
        return Expr.Select(Expr.Less(x, SeriesLimit), series, direct);
    }
}
