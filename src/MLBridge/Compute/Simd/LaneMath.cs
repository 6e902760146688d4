using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>The componentwise operations that <see cref="ILanes{T}"/> lacks. The polynomials are minimax fits.</summary>
internal static class LaneMath<T>
    where T : struct, ILanes<T>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    [MethodImpl(Inline)]
    public static T Bits(uint bits) => T.Of(BitConverter.UInt32BitsToSingle(bits));

    [MethodImpl(Inline)]
    public static T Negate(T x) => x ^ Bits(0x80000000);

    [MethodImpl(Inline)]
    public static T Abs(T x) => x & Bits(0x7fffffff);

    [MethodImpl(Inline)]
    public static T Less(T a, T b) => T.WhereLess(a, b, T.Of(1), default);

    [MethodImpl(Inline)]
    public static T Select(T condition, T then, T otherwise) => T.WhereLess(default, Abs(condition), then, otherwise);

    /// <summary>1/(1 + e⁻ˣ), to 2e-7 absolute. It does not fall below 2⁻⁶⁰, which keeps slow denormal numbers out of networks.</summary>
    [MethodImpl(Inline)]
    public static T Sigmoid(T x)
    {
        // Adding 1.5·2²³ rounds to an integer in the low bits, and the further 127 is the exponent's bias.
        T magic = T.Of(12582912 + 127),
            slope = T.Of(-1.44269504f),
            held = T.ClampQuickly(x, T.Of(-41.5f), T.Of(41.5f));
        T whole = T.MultiplyAdd(held, slope, magic),
            f = T.MultiplyAdd(held, slope, magic - whole);

        // 2ᶠ is (even + f)/(even − f), a quotient that shares the sigmoid's own division.
        T even = T.MultiplyAdd(f * f, T.Of(0.11523893f), T.Of(2.8854078f)),
            below = even - f;
        return below / T.MultiplyAdd(even + f, whole << 23, below);
    }

    /// <summary>tanh, to 1e-6 relative. Near 0, where 2σ(2x) − 1 would cancel, it takes the Taylor series.</summary>
    public static T Tanh(T x)
    {
        T square = x * x;
        T series = T.MultiplyAdd(square, T.Of(62f / 2835), T.Of(-17f / 315));
        series = T.MultiplyAdd(square, T.MultiplyAdd(square, series, T.Of(2f / 15)), T.Of(-1f / 3));
        return T.WhereLess(
            square,
            T.Of(0.1f),
            T.MultiplyAdd(x * square, series, x),
            T.MultiplyAdd(T.Of(2), Sigmoid(x + x), T.Of(-1))
        );
    }

    /// <summary>−2 log u for a positive normal float, to 4e-7 relative.</summary>
    [MethodImpl(Inline)]
    public static T MinusTwiceLog(T u)
    {
        // Splits u into 2ᵉ(1 + f) with 1 + f between √½ and √2.
        T shifted = T.AddBits(u, Bits(0x3f800000 - 0x3f3504f3));
        T exponent = T.FromInteger(shifted >> 23) - T.Of(127),
            f = T.AddBits(shifted & Bits(0x007fffff), Bits(0x3f3504f3)) - T.Of(1);
        T sum = T.MultiplyAdd(f, T.Of(0.202135286f), T.Of(-0.324450489f));
        sum = T.MultiplyAdd(f, T.MultiplyAdd(f, sum, T.Of(0.345016963f)), T.Of(-0.398003464f));
        sum = T.MultiplyAdd(f, T.MultiplyAdd(f, sum, T.Of(0.499398166f)), T.Of(-0.666701174f));
        sum = T.MultiplyAdd(f, T.MultiplyAdd(f, sum, T.Of(1.0000073f)), T.Of(-1.99999989f));
        return T.MultiplyAdd(exponent, T.Of(-1.38629436f), f * sum);
    }

    /// <summary>sin(πx/2) for x from −1 to 1, to 3e-7 absolute.</summary>
    [MethodImpl(Inline)]
    public static T QuarterSine(T x)
    {
        T square = x * x,
            sum = T.MultiplyAdd(square, T.Of(0.000150820615f), T.Of(-0.00467222804f));
        sum = T.MultiplyAdd(square, T.MultiplyAdd(square, sum, T.Of(0.0796884806f)), T.Of(-0.64596336f));
        return x * T.MultiplyAdd(square, sum, T.Of(1.57079629f));
    }

    /// <summary>cos(πx/2) for x from −1 to 1, to 3e-7 absolute.</summary>
    [MethodImpl(Inline)]
    public static T QuarterCosine(T x)
    {
        T square = x * x,
            sum = T.MultiplyAdd(square, T.Of(0.000858196045f), T.Of(-0.0208106397f));
        sum = T.MultiplyAdd(square, T.MultiplyAdd(square, sum, T.Of(0.253650754f)), T.Of(-1.23369822f));
        return T.MultiplyAdd(square, sum, T.Of(0.999999954f));
    }
}
