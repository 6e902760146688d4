using PureHDF;

namespace MLBridge.Tables;

/// <summary>Looks for the parts of an HDF5 file that it may lack.</summary>
internal static class HdfObjects
{
    public static IH5Object? Child(this IH5Object? parent, string name) =>
        parent is IH5Group group && group.LinkExists(name) ? group.Get(name) : null;

    public static string? TextAttribute(this IH5Object owner, string name) =>
        owner.AttributeExists(name) ? owner.Attribute(name).Read<string>() : null;
}
