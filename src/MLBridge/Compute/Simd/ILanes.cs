namespace MLBridge.Compute.Simd;

/// <summary>
/// A register of floats, one lane a path. Each kernel is written once against this, as .NET's own interface over its
/// vector types is not public. The logical operators and shifts act on the bits.
/// </summary>
internal unsafe interface ILanes<T>
    where T : struct, ILanes<T>
{
    static abstract int Count { get; }

    static abstract T operator +(T a, T b);

    static abstract T operator -(T a, T b);

    static abstract T operator *(T a, T b);

    static abstract T operator /(T a, T b);

    static abstract T operator &(T a, T b);

    static abstract T operator |(T a, T b);

    static abstract T operator ^(T a, T b);

    static abstract T operator <<(T a, int bits);

    static abstract T operator >>(T a, int bits);

    /// <summary>The value in every lane.</summary>
    static abstract T Of(float value);

    static abstract T Load(float* source);

    static abstract void Store(T a, float* target);

    /// <summary>Adds the lanes as 32-bit integers.</summary>
    static abstract T AddBits(T a, T b);

    /// <summary>Reads the lanes as signed integers, and converts them.</summary>
    static abstract T FromInteger(T a);

    /// <summary>a·b + c, rounded once where the processor can.</summary>
    static abstract T MultiplyAdd(T a, T b, T c);

    /// <summary>
    /// Clamps by the processor's own instructions, which keep a NaN in <paramref name="a"/> but not in the bounds.
    /// </summary>
    static abstract T ClampQuickly(T a, T least, T most);

    /// <summary>In each lane, <c>a &lt; b ? then : otherwise</c>.</summary>
    static abstract T WhereLess(T a, T b, T then, T otherwise);

    static abstract T Min(T a, T b);

    static abstract T Max(T a, T b);

    static abstract T Sqrt(T a);

    static abstract T Sin(T a);

    static abstract T Cos(T a);

    /// <summary>The sum of the lanes.</summary>
    static abstract float Total(T a);
}
