using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>
/// The componentwise operations that <see cref="ILanes{T}"/> lacks. The polynomials are minimax fits.
/// </summary>
internal static class LaneMath<T>
    where T : struct, ILanes<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    /// <summary>Longer functions are called, and must not start as unoptimised code, which is far slower.</summary>
    private const MethodImplOptions Called = MethodImplOptions.AggressiveOptimization;

    // A float is a sign bit, a biased exponent, and a mantissa.
    private const uint SignMask = 0x80000000;
    private const int ExponentBias = 127;
    private const int MantissaBits = 23;
    private const uint MantissaMask = (1 << MantissaBits) - 1;
    private const uint BitsOfOne = 0x3f800000;
    private const uint BitsOfRootHalf = 0x3f3504f3;

    /// <summary>1.5·2²³. Adding it rounds a small number to an integer, which then stands in the low bits.</summary>
    private const int RoundingShift = 3 << (MantissaBits - 1);

    private const float Log2OfE = 1.44269504f;
    private const float TwiceLogOf2 = 1.38629436f;

    /// <summary>log 2 as a short part, whose products with an exponent are exact, and the rest.</summary>
    private const float LogOf2Head = 355f / 512;
    private const float LogOf2Rest = -2.12194440e-4f;

    /// <summary>From this size of its argument on, the exponential is 0 or infinite.</summary>
    private const float LargestExpArgument = 89f;

    /// <summary>2⁻¹²⁶. A smaller float is denormal, and is normal after a product with 2²³.</summary>
    private const uint BitsOfLeastNormal = 1 << MantissaBits;

    /// <summary>Just below 60 log 2, where the sigmoid is 2⁻⁶⁰ from its limits.</summary>
    private const float LargestSigmoidArgument = 41.5f;

    /// <summary>Below this x², the terms that the series of tanh leaves out are under 10⁻⁷ of its value.</summary>
    private const float TanhSeriesLimit = 0.1f;

    /// <summary>The same pattern of bits in every lane.</summary>
    [MethodImpl(Inline)]
    public static T Bits(uint bits) => T.Of(BitConverter.UInt32BitsToSingle(bits));

    [MethodImpl(Inline)]
    public static T Negate(T x) => x ^ Bits(SignMask);

    [MethodImpl(Inline)]
    public static T Abs(T x) => x & Bits(~SignMask);

    [MethodImpl(Inline)]
    public static T Less(T a, T b) => T.WhereLess(a, b, T.Of(1), default);

    [MethodImpl(Inline)]
    public static T Select(T condition, T then, T otherwise) => T.WhereLess(default, Abs(condition), then, otherwise);

    /// <summary>
    /// 1/(1 + e⁻ˣ), to 2e-7 absolute. It does not fall below 2⁻⁶⁰, which keeps slow denormal numbers out of networks.
    /// </summary>
    [MethodImpl(Inline)]
    public static T Sigmoid(T x)
    {
        // e⁻ˣ = 2ⁿ·2ᶠ, with a whole n and |f| ≤ ½. The low bits of 'whole' are the biased exponent of 2ⁿ.
        T shift = T.Of(RoundingShift + ExponentBias);
        T slope = T.Of(-Log2OfE);
        T clamped = T.ClampQuickly(x, T.Of(-LargestSigmoidArgument), T.Of(LargestSigmoidArgument));
        T whole = T.MultiplyAdd(clamped, slope, shift);
        T f = T.MultiplyAdd(clamped, slope, shift - whole);

        // 2ᶠ is (even + f)/(even − f), a quotient that shares the sigmoid's own division.
        T even = T.MultiplyAdd(f * f, T.Of(0.11523893f), T.Of(2.8854078f));
        T below = even - f;
        return below / T.MultiplyAdd(even + f, whole << MantissaBits, below);
    }

    /// <summary>eˣ, to 3e-7 relative. It gives 0 in place of nearly all denormal numbers, which are slow.</summary>
    [MethodImpl(Inline)]
    public static T Exp(T x)
    {
        // eˣ = 2ⁿeʳ, with a whole n and |r| ≤ (log 2)/2. At both ends of the range 2ⁿ itself is no float, so the low
        // bits of 'whole' are the biased exponent of the next power toward 1, and 'rest' makes up for that.
        const int Shift = RoundingShift + ExponentBias;
        T shift = T.WhereLess(x, default, T.Of(Shift + 1), T.Of(Shift - 1));
        T rest = T.WhereLess(x, default, T.Of(0.5f), T.Of(2));
        T clamped = T.ClampQuickly(x, T.Of(-LargestExpArgument), T.Of(LargestExpArgument));
        T whole = T.MultiplyAdd(clamped, T.Of(Log2OfE), shift);
        T minusN = shift - whole;
        T r = T.MultiplyAdd(minusN, T.Of(LogOf2Rest), T.MultiplyAdd(minusN, T.Of(LogOf2Head), clamped));

        // Taylor's series, by Horner's rule.
        T sum = T.MultiplyAdd(r, T.Of(1f / 5040), T.Of(1f / 720));
        sum = T.MultiplyAdd(r, sum, T.Of(1f / 120));
        sum = T.MultiplyAdd(r, sum, T.Of(1f / 24));
        sum = T.MultiplyAdd(r, sum, T.Of(1f / 6));
        sum = T.MultiplyAdd(r, sum, T.Of(0.5f));
        sum = T.MultiplyAdd(r, sum, T.Of(1));
        sum = T.MultiplyAdd(r, sum, T.Of(1));
        return sum * rest * (whole << MantissaBits);
    }

    /// <summary>log(1 + eˣ), to 1e-6 relative. Like the sigmoid, it does not fall below 2⁻⁶⁰.</summary>
    [MethodImpl(Inline)]
    public static T Softplus(T x)
    {
        // With u = exp(−|x|), log(1 + u) = 2 artanh(s) for s = u/(2 + u), which is at most 1/3.
        T u = Exp(T.Max(Negate(Abs(x)), T.Of(-LargestSigmoidArgument)));
        T s = u / (u + T.Of(2));
        T square = s * s;
        T sum = T.MultiplyAdd(square, T.Of(2f / 13), T.Of(2f / 11));
        sum = T.MultiplyAdd(square, sum, T.Of(2f / 9));
        sum = T.MultiplyAdd(square, sum, T.Of(2f / 7));
        sum = T.MultiplyAdd(square, sum, T.Of(2f / 5));
        sum = T.MultiplyAdd(square, sum, T.Of(2f / 3));
        sum = T.MultiplyAdd(square, sum, T.Of(2));
        return T.MultiplyAdd(s, sum, T.WhereLess(x, default, default, x));
    }

    /// <summary>The natural logarithm of any float, to 5e-7 relative.</summary>
    [MethodImpl(Called)]
    public static T Log(T x)
    {
        T leastNormal = Bits(BitsOfLeastNormal);
        T normal = T.WhereLess(x, leastNormal, x * T.Of(1 << MantissaBits), x);
        T scaling = T.WhereLess(x, leastNormal, T.Of(-MantissaBits * TwiceLogOf2 / 2), default);
        T usual = T.MultiplyAdd(MinusTwiceLog(normal), T.Of(-0.5f), scaling);

        // No comparison holds for NaN, which therefore passes through as infinity does.
        T notPositive = T.WhereLess(x, default, T.Of(float.NaN), T.Of(float.NegativeInfinity));
        T finite = T.WhereLess(default, x, usual, notPositive);
        return T.WhereLess(x, T.Of(float.PositiveInfinity), finite, x);
    }

    /// <summary>tanh, to 1e-6 relative. Near 0, where 2σ(2x) − 1 would cancel, it takes the Taylor series.</summary>
    [MethodImpl(Called)]
    public static T Tanh(T x)
    {
        T square = x * x;
        T series = T.MultiplyAdd(square, T.Of(62f / 2835), T.Of(-17f / 315));
        series = T.MultiplyAdd(square, series, T.Of(2f / 15));
        series = T.MultiplyAdd(square, series, T.Of(-1f / 3));
        T nearZero = T.MultiplyAdd(x * square, series, x);
        T elsewhere = T.MultiplyAdd(T.Of(2), Sigmoid(x + x), T.Of(-1));
        return T.WhereLess(square, T.Of(TanhSeriesLimit), nearZero, elsewhere);
    }

    /// <summary>The arctangent, to 3e-7 relative.</summary>
    [MethodImpl(Called)]
    public static T Atan(T x)
    {
        // Turning by a quarter or an eighth brings the tangent within tan(π/8), where Taylor's series is short.
        const int SeriesTerms = 8;
        T one = T.Of(1);
        T size = Abs(x);
        T low = T.Of(MathF.Sqrt(2) - 1);
        T high = T.Of(MathF.Sqrt(2) + 1);
        T turn = T.WhereLess(size, low, default, T.WhereLess(size, high, T.Of(MathF.PI / 4), T.Of(MathF.PI / 2)));
        T rest = T.WhereLess(size, low, size, T.WhereLess(size, high, (size - one) / (size + one), T.Of(-1) / size));
        T minusSquare = Negate(rest * rest);
        T series = default;
        for (int n = SeriesTerms - 1; n >= 0; n--)
        {
            series = T.MultiplyAdd(minusSquare, series, T.Of(1f / ((2 * n) + 1)));
        }

        return T.MultiplyAdd(rest, series, turn) ^ (x & Bits(SignMask));
    }

    /// <summary>The error function, to 1e-6 relative.</summary>
    [MethodImpl(Called)]
    public static T Erf(T x)
    {
        // Below 1, Taylor's series: each term is the last times −x² (2n − 1)/(n (2n + 1)).
        const int SeriesTerms = 10;
        T one = T.Of(1);
        T minusSquare = Negate(x * x);
        T series = one;
        for (int n = SeriesTerms; n > 0; n--)
        {
            series = T.MultiplyAdd(minusSquare * T.Of(((2f * n) - 1) / (n * ((2 * n) + 1))), series, one);
        }

        // Elsewhere, formula 7.1.26 of Abramowitz and Stegun.
        T u = one / T.MultiplyAdd(Abs(x), T.Of(0.3275911f), one);
        T tail = T.MultiplyAdd(u, T.Of(1.061405429f), T.Of(-1.453152027f));
        tail = T.MultiplyAdd(u, tail, T.Of(1.421413741f));
        tail = T.MultiplyAdd(u, tail, T.Of(-0.284496736f));
        tail = T.MultiplyAdd(u, tail, T.Of(0.254829592f));
        T elsewhere = (one - (u * tail * Exp(minusSquare))) ^ (x & Bits(SignMask));
        return T.WhereLess(Abs(x), one, T.Of(2 / MathF.Sqrt(MathF.PI)) * x * series, elsewhere);
    }

    /// <summary>−2 log u for a positive normal float, to 4e-7 relative.</summary>
    [MethodImpl(Inline)]
    public static T MinusTwiceLog(T u)
    {
        // Splits u into 2ᵉ(1 + f) with 1 + f between √½ and √2.
        T shifted = T.AddBits(u, Bits(BitsOfOne - BitsOfRootHalf));
        T exponent = T.FromInteger(shifted >> MantissaBits) - T.Of(ExponentBias);
        T f = T.AddBits(shifted & Bits(MantissaMask), Bits(BitsOfRootHalf)) - T.Of(1);

        // −2 log(1 + f)/f, by Horner's rule.
        T sum = T.MultiplyAdd(f, T.Of(0.202135286f), T.Of(-0.324450489f));
        sum = T.MultiplyAdd(f, sum, T.Of(0.345016963f));
        sum = T.MultiplyAdd(f, sum, T.Of(-0.398003464f));
        sum = T.MultiplyAdd(f, sum, T.Of(0.499398166f));
        sum = T.MultiplyAdd(f, sum, T.Of(-0.666701174f));
        sum = T.MultiplyAdd(f, sum, T.Of(1.0000073f));
        sum = T.MultiplyAdd(f, sum, T.Of(-1.99999989f));
        return T.MultiplyAdd(exponent, T.Of(-TwiceLogOf2), f * sum);
    }

    /// <summary>sin(πx/2) for x from −1 to 1, to 3e-7 absolute.</summary>
    [MethodImpl(Inline)]
    public static T QuarterSine(T x)
    {
        T square = x * x;
        T sum = T.MultiplyAdd(square, T.Of(0.000150820615f), T.Of(-0.00467222804f));
        sum = T.MultiplyAdd(square, sum, T.Of(0.0796884806f));
        sum = T.MultiplyAdd(square, sum, T.Of(-0.64596336f));
        return x * T.MultiplyAdd(square, sum, T.Of(1.57079629f));
    }

    /// <summary>cos(πx/2) for x from −1 to 1, to 3e-7 absolute.</summary>
    [MethodImpl(Inline)]
    public static T QuarterCosine(T x)
    {
        T square = x * x;
        T sum = T.MultiplyAdd(square, T.Of(0.000858196045f), T.Of(-0.0208106397f));
        sum = T.MultiplyAdd(square, sum, T.Of(0.253650754f));
        sum = T.MultiplyAdd(square, sum, T.Of(-1.23369822f));
        return T.MultiplyAdd(square, sum, T.Of(0.999999954f));
    }
}
