using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace MLBridge.Compute.Simd;

/// <summary>16 floats in one register of AVX-512.</summary>
internal readonly unsafe struct Lanes512 : ILanes<Lanes512>
{
    private const MethodImplOptions Inline = MethodImplOptions.AggressiveInlining;

    private readonly Vector512<float> v;

    [MethodImpl(Inline)]
    private Lanes512(Vector512<float> value) => v = value;

    public static int Count => 16;

    [MethodImpl(Inline)]
    public static Lanes512 Of(float value) => new(Vector512.Create(value));

    [MethodImpl(Inline)]
    public static Lanes512 Load(float* source) => new(Vector512.Load(source));

    [MethodImpl(Inline)]
    public static void Store(Lanes512 a, float* target) => a.v.Store(target);

    [MethodImpl(Inline)]
    public static Lanes512 operator +(Lanes512 a, Lanes512 b) => new(a.v + b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator -(Lanes512 a, Lanes512 b) => new(a.v - b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator *(Lanes512 a, Lanes512 b) => new(a.v * b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator /(Lanes512 a, Lanes512 b) => new(a.v / b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator &(Lanes512 a, Lanes512 b) => new(a.v & b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator |(Lanes512 a, Lanes512 b) => new(a.v | b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator ^(Lanes512 a, Lanes512 b) => new(a.v ^ b.v);

    [MethodImpl(Inline)]
    public static Lanes512 operator <<(Lanes512 a, int bits) => new((a.v.AsUInt32() << bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes512 operator >>(Lanes512 a, int bits) => new((a.v.AsUInt32() >> bits).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes512 AddBits(Lanes512 a, Lanes512 b) => new((a.v.AsInt32() + b.v.AsInt32()).AsSingle());

    [MethodImpl(Inline)]
    public static Lanes512 FromInteger(Lanes512 a) => new(Vector512.ConvertToSingle(a.v.AsInt32()));

    [MethodImpl(Inline)]
    public static Lanes512 MultiplyAdd(Lanes512 a, Lanes512 b, Lanes512 c) =>
        new(Vector512.MultiplyAddEstimate(a.v, b.v, c.v));

    [MethodImpl(Inline)]
    public static Lanes512 ClampQuickly(Lanes512 a, Lanes512 least, Lanes512 most) =>
        new(Vector512.MinNative(most.v, Vector512.MaxNative(least.v, a.v)));

    [MethodImpl(Inline)]
    public static Lanes512 WhereLess(Lanes512 a, Lanes512 b, Lanes512 then, Lanes512 otherwise) =>
        new(Vector512.ConditionalSelect(Vector512.LessThan(a.v, b.v), then.v, otherwise.v));

    [MethodImpl(Inline)]
    public static Lanes512 Min(Lanes512 a, Lanes512 b) => new(Vector512.Min(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes512 Max(Lanes512 a, Lanes512 b) => new(Vector512.Max(a.v, b.v));

    [MethodImpl(Inline)]
    public static Lanes512 Sqrt(Lanes512 a) => new(Vector512.Sqrt(a.v));

    [MethodImpl(Inline)]
    public static float Total(Lanes512 a) => Vector512.Sum(a.v);

    public static Lanes512 Sin(Lanes512 a) => new(Vector512.Sin(a.v));

    public static Lanes512 Cos(Lanes512 a) => new(Vector512.Cos(a.v));
}
